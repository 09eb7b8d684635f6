"""This package implements `hamnet send` and `hamnet receive`.

Files and folders travel as a batch, which has their names and times. A pipe travels as a raw byte
stream.
"""

from hamnet.apps.transfer._batch_receiver import BatchReceiver
from hamnet.apps.transfer._batch_sender import BatchSender
from hamnet.apps.transfer._receiving import Destination, receive_into
from hamnet.apps.transfer._selection import Selection
from hamnet.apps.transfer._sending import Sending
from hamnet.apps.transfer._tally import Tally

__all__ = [
    "BatchReceiver",
    "BatchSender",
    "Destination",
    "Selection",
    "Sending",
    "Tally",
    "receive_into",
]
