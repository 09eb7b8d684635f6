import contextlib
from typing import Annotated

from cyclopts import Parameter

from hamnet.cli._arguments import read_code
from hamnet.files import Sink, Source
from hamnet.formats import encode_records


def encode(
    *,
    code: Annotated[str, Parameter(metavar="CODE")] = "64,57x64,57",
    max_frame: Annotated[int, Parameter(metavar="BYTES")] = 4116,
) -> None:
    """Add forward error correction (FEC) to data, for storage or a one-way line.

    The command reads standard input and writes standard output. To restore the
    data, use `hamnet decode`. Nothing can be retransmitted, so choose a code
    that is strong enough for the noise that you expect.

    Example: hamnet encode < notes.txt > notes.fec

    Parameters
    ----------
    code
        The error-correcting code.
        rateless:3e-2 suits a bit error rate (BER) of 0.03.
        rateless:uart=1e-3 suits a UART with no modem, at a BER of 0.001.
        Add ,fades=0.1 to either if a tenth of the bytes may be lost in long gaps.
    max_frame
        The maximum size of an encoded frame.
    """
    with contextlib.closing(Source(None)) as source, contextlib.closing(Sink(None)) as sink:
        for frames in encode_records(source, read_code(code), max_frame):
            sink.write(frames)
