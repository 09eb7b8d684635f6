"""Everything that hamnet raises on purpose.

HamnetError
├── ArgumentError       also ValueError: a bad code, URL, option or file
├── DataError           also ValueError: encoded data is damaged beyond repair
└── LinkError           also ConnectionError: the link failed
    ├── LinkResetError      also ConnectionResetError: the peer gave up or restarted
    └── LinkTimeoutError    also TimeoutError: the peer was not heard in time
"""


class HamnetError(Exception):
    """The root of hamnet's errors. The message is one line that names the cause."""


class ArgumentError(HamnetError, ValueError):
    """A code, URL, option or input that hamnet cannot use."""


class DataError(HamnetError, ValueError):
    """Encoded data is cut short, or damaged beyond what its code repairs."""


class LinkError(HamnetError, ConnectionError):
    """A link could not be opened, or failed. What was read before it is still correct."""


class LinkResetError(LinkError, ConnectionResetError):
    """The peer aborted, restarted, or closed before it had taken all that was written."""


class LinkTimeoutError(LinkError, TimeoutError):
    """Nothing valid came from the peer within the timeout."""
