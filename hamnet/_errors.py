"""The exceptions that hamnet raises.

HamnetError
├── ArgumentError       also ValueError: a bad code, URL, option or file
├── DataError           also ValueError: encoded data is damaged beyond repair
└── LinkError           also ConnectionError: the link failed
    ├── LinkResetError      also ConnectionResetError: the peer aborted or restarted
    └── LinkTimeoutError    also TimeoutError: the peer did not answer in time
"""


class HamnetError(Exception):
    """This is the base class of hamnet's errors. The message is one line that names the cause."""


class ArgumentError(HamnetError, ValueError):
    """A code, URL, option or input is invalid, or hamnet cannot use it."""


class DataError(HamnetError, ValueError):
    """Encoded data is truncated, or has more errors than its code can correct."""


class LinkError(HamnetError, ConnectionError):
    """A link could not be opened, or has failed. Data read before the error is still correct."""


class LinkResetError(LinkError, ConnectionResetError):
    """The peer aborted, restarted, or closed before it had received all the written data."""


class LinkTimeoutError(LinkError, TimeoutError):
    """No valid frame, or no new data, came from the peer within the timeout."""
