"""This module defines the interface of codes, such as CRCs, that textbooks work without H."""

from abc import ABC, abstractmethod

from hamnet.codes import Bits, Convention, from_parity_check, hamming_of
from hamnet.teaching._sheet import Sheet


class CourseCode(Convention, ABC):
    """A subclass gives H, and the steps that a student writes in place of products of matrices.

    The library encodes and decodes from H alone, so the steps never decide a result.
    """

    def __init__(self, h: Bits, check_places: list[int], *, odd: bool = False) -> None:
        super().__init__(hamming_of(from_parity_check(h, check_places), must_correct=False))
        if odd:
            self.make_odd()

    @abstractmethod
    def show_encoding(self, sheet: Sheet, data: Bits, codeword: Bits) -> None: ...

    @abstractmethod
    def show_checks(self, sheet: Sheet, word: Bits) -> None: ...

    @abstractmethod
    def diagnosis(self, word: Bits, blamed: list[int]) -> str:
        """Say what the failed checks mean. `blamed` has the positions that the decoder flips."""
