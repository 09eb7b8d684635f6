"""This package passes incoming frames to the parts that they concern. Start at `_dispatcher`."""

from hamnet.link.receive._ack_handler import AckHandler
from hamnet.link.receive._data_handler import DataHandler
from hamnet.link.receive._dispatcher import Dispatcher
from hamnet.link.receive._hello_handler import HelloHandler

__all__ = [
    "AckHandler",
    "DataHandler",
    "Dispatcher",
    "HelloHandler",
]
