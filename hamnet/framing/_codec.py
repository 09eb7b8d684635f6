"""This module chooses the C accelerator or the Python reference, once, when it is imported."""

from typing import TYPE_CHECKING

from hamnet._native import accelerated
from hamnet.framing._header import code_name
from hamnet.framing._reception import Frame, Reception

if TYPE_CHECKING or not accelerated():
    from hamnet.framing._reference import FrameReader, encode
else:
    from hamnet._native.codec import FrameReader, encode, report_as

    report_as(Reception, Frame, code_name)

__all__ = ["FrameReader", "encode"]
