"""This package implements `send --one-way` and `receive --one-way`, which need no return path."""

from hamnet.apps.one_way._carousel import Carousel
from hamnet.apps.one_way._collector import Collector
from hamnet.apps.one_way._contents import pack_contents
from hamnet.apps.one_way._line import OneWayLine
from hamnet.apps.one_way._listening import Listening
from hamnet.apps.one_way._store import PieceStore
from hamnet.apps.one_way._transmitter import Transmitter

__all__ = [
    "Carousel",
    "Collector",
    "Listening",
    "OneWayLine",
    "PieceStore",
    "Transmitter",
    "pack_contents",
]
