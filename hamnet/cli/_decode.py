import contextlib

from hamnet._errors import DataError
from hamnet.cli._report import corrections, count
from hamnet.cli._terminal import say
from hamnet.files import Sink, Source
from hamnet.formats import Loss, decode_records
from hamnet.framing import Stats

MAX_FILL = 64 << 20


def decode(*, keep_going: bool = False) -> None:
    """Correct and unpack what encode wrote, from standard input to standard output.

    If data is or may be lost, the output stops there, each loss is listed, and the status is 1.

    Parameters
    ----------
    keep_going
        Write zeros for lost bytes, and go on.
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
        advice = "" if keep_going else "; --keep-going writes what follows a loss too"
        raise DataError(f"the output {'is' if missing else 'may be'} incomplete{advice}")
