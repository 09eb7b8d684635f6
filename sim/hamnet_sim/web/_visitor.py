"""One open page. It shares no state with any other, and asks one question at a time."""

import numpy as np

from hamnet import ArgumentError
from hamnet_sim.web._block import work_block
from hamnet_sim.web._line import LiveLine
from hamnet_sim.web._question import Answer, Question
from hamnet_sim.web._word import work_word


class Visitor:
    def __init__(self, seed: int) -> None:
        self._seed, self._rng = seed, np.random.default_rng(seed)
        self._line: LiveLine | None = None

    async def answer(self, text: str | bytes) -> Answer:
        try:
            return await self._answer(Question(text))
        except ArgumentError as error:
            return {"error": str(error)}

    async def _answer(self, question: Question) -> Answer:
        match question.field("ask", str):
            case "word":
                return work_word(question)
            case "block":
                return work_block(question, self._rng)
            case "line":
                self._line = LiveLine(question, self._seed)
                return self._line.description
            case "tick" if self._line:
                return await self._line.tick(question)
        raise ArgumentError("ask for a word, a block or a line, and then for its ticks")
