import contextlib

from hamnet.cli._arguments import read_code
from hamnet.files import Sink, Source
from hamnet.formats import encode_records


def encode(*, code: str = "64,57x64,57", max_frame: int = 4116) -> None:
    """Protect standard input, for storage or a one-way link, and write it to standard output.

    Parameters
    ----------
    code
        Nothing can be resent, so choose one that is strong for the noise you expect, such as
        rateless:3e-2 for a BER of 0.03, or rateless:uart=1e-3 for a bare wire. Add ,fades=0.1 if a
        tenth of the bytes may be lost in runs.
    max_frame
        The most bytes in one encoded frame.
    """
    with contextlib.closing(Source(None)) as source, contextlib.closing(Sink(None)) as sink:
        for frames in encode_records(source, read_code(code), max_frame):
            sink.write(frames)
