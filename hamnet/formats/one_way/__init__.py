"""This package defines the format of one-way transfers: numbered pieces and their erasure code."""

from hamnet.formats.one_way._pieces import ID_SIZE, MAX_PIECE_SIZE, Layout, Piece, plan_layout
from hamnet.formats.one_way._reed_solomon import rebuild, repair_pieces

__all__ = [
    "ID_SIZE",
    "MAX_PIECE_SIZE",
    "Layout",
    "Piece",
    "plan_layout",
    "rebuild",
    "repair_pieces",
]
