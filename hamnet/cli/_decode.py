import contextlib

from hamnet._errors import DataError
from hamnet.cli._report import corrections, count
from hamnet.cli._terminal import say
from hamnet.files import Sink, Source
from hamnet.formats import Loss, decode_records
from hamnet.framing import Stats

MAX_FILL = 64 << 20  # The output stops at a longer loss, even with --keep-going.


def decode(*, keep_going: bool = False) -> None:
    """Correct the output of `hamnet encode`, and restore the original data.

    The command reads standard input and writes standard output. If data is or
    may be lost, it stops writing at the first loss, lists every loss, and exits
    with status 1.

    Example: hamnet decode < notes.fec > notes.txt

    Parameters
    ----------
    keep_going
        Write zeros in place of lost bytes, and continue after a loss.
    """
    stats, losses, missing, writing = Stats(), 0, 0, True
    with contextlib.closing(Source(None)) as source, contextlib.closing(Sink(None)) as sink:
        for item in decode_records(source, stats):
            if isinstance(item, Loss):
                say(item.reason)
                losses, missing = losses + 1, missing + item.size
                writing &= keep_going and item.size <= MAX_FILL
            if writing:
                sink.write(bytes(item.size) if isinstance(item, Loss) else item)
    outcome = f"found {count(losses, 'gap')} beyond repair" if losses else "all is intact"
    say(f"{outcome}: {corrections(stats)}")
    if losses:
        advice = "" if keep_going else "; --keep-going also writes the data after a loss"
        raise DataError(f"the output {'is' if missing else 'may be'} incomplete{advice}")
