"""This package writes out the working of a code, step by step, in plain text.

Every codeword and verdict in the working comes from the real encoder and decoder.
"""

from hamnet.teaching._choice import hamming_convention
from hamnet.teaching._exercises import Exercise, draw_exercises, mark_decoding, mark_encoding
from hamnet.teaching._explain import explain
from hamnet.teaching._sheet import spelt, title_of

__all__ = [
    "Exercise",
    "draw_exercises",
    "explain",
    "hamming_convention",
    "mark_decoding",
    "mark_encoding",
    "spelt",
    "title_of",
]
