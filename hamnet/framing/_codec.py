"""The choice between the C accelerator and the Python reference, made once at import."""

from typing import TYPE_CHECKING

from hamnet._build import accelerated
from hamnet.framing._reception import Reception

if TYPE_CHECKING or not accelerated():
    from hamnet.framing._reference import Scanner, encode
else:
    from hamnet._accelerator import Scanner, encode, report_as

    report_as(Reception)

__all__ = ["Scanner", "encode"]
