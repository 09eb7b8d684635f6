"""When to probe a peer, and when to give up on it.

A probe is a numbered packet with no data. Its acknowledgement shows what became of the packets
before it, so a path that is merely slow never causes a retransmission.
"""

import math

from hamnet._errors import LinkTimeoutError
from hamnet.framing import SHORT, Stats
from hamnet.link._options import Options
from hamnet.link._outgoing import Outgoing


class Watchdog:
    """Holds the times of the last packet, acknowledgement, fresh acknowledgement, and progress."""

    def __init__(self, options: Options, now: float) -> None:
        self._options = options
        self.heard_at = self.progress_at = now
        self.acked_at = self._answered_at = self._probed_at = -math.inf
        self.probes = 0  # since the last answer
        self.challenged = False

    def on_answer(self, now: float) -> None:
        self._answered_at, self.probes = now, 0

    def on_probe(self, now: float) -> None:
        self.challenged, self._probed_at, self.probes = False, now, min(self.probes + 1, 32)

    def probe_due(self, out: Outgoing, patience: float) -> float:
        longest = self._options.timeout / 8
        wait = min(patience * math.pow(1.5, self.probes), longest)
        if self.challenged:
            return self._probed_at + min(wait, 0.25)
        if last := out.last_sent:
            return max(last.at, self._answered_at) + wait
        if out.unsent and not out.available():  # the word that the window reopened may be lost
            return max(self.acked_at, self._probed_at) + longest
        return self.heard_at + 2 * longest

    def stuck(self, stats: Stats, now: float) -> LinkTimeoutError:
        if now > self.heard_at + self._options.timeout / 2:
            return self.silent(True, None, stats)
        return LinkTimeoutError(
            f"the peer answers, but no data has got through for {self._options.timeout:g} s: "
            "the line is too noisy for the code, or too slow for the timeout"
        )

    def silent(self, established: bool, other_link: int | None, stats: Stats) -> LinkTimeoutError:
        wait = f"{self._options.timeout:g} s"
        if established:
            why = f"nothing valid from the peer for {wait}: it has gone, or the line is too noisy"
        elif other_link is not None:
            own = self._options.link_id
            why = f"no answer on link id {own} in {wait}, though link id {other_link} was heard"
        elif noise := stats.bytes_skipped + stats.frames_failed * SHORT.size:
            why = (
                f"no connection in {wait}: {noise} bytes arrived that were no valid frame, so the "
                "line is too noisy, the baud rates differ, or the peer is not hamnet"
            )
        else:
            why = f"no answer from the peer in {wait}"
        return LinkTimeoutError(why)
