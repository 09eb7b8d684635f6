"""This module answers one open page, a question at a time. Visitors share no state."""

import numpy as np

from hamnet import ArgumentError
from hamnet_sim.web._block import work_block
from hamnet_sim.web._line import LiveLine
from hamnet_sim.web._question import Answer, Question
from hamnet_sim.web._word import draw_exercise, mark_answer, work_word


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
            case "ping":
                return {}
            case "word":
                return work_word(question)
            case "exercise":
                return draw_exercise(question, self._rng)
            case "mark":
                return mark_answer(question)
            case "block":
                return work_block(question, self._rng)
            case "line":
                self._line = LiveLine(question, self._seed)
                return self._line.description
            case "tick" if self._line:
                return await self._line.tick(question)
        raise ArgumentError(
            "ask for a word, an exercise, a mark, a block, or a line and then its ticks"
        )
