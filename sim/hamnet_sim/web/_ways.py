"""This module has the three ways in which the page's line sends the same bytes over and over.

Each has a line of its own, at the same rate and in the same noise. They run on a simulated clock.
"""

from collections import Counter, deque
from collections.abc import Callable

from hamnet.framing import DELIVERED, Reception, code_name
from hamnet.link import MAX_LINK_FRAME, Options
from hamnet_sim.channels import Channel
from hamnet_sim.demo import BareWords, wrong_bytes
from hamnet_sim.lab import WordCode
from hamnet_sim.network import Line, Network
from hamnet_sim.web._noise import Fading, Noise, is_in_fade

COUNTS = ("flipped", "corrected", "detected", "missed", "resent", "right", "wrong", "lost")
_BIT_ERRORS = "bits flipped"  # A channel counts its bit errors under this name.
_MAX_CONTROL_BYTES = 40  # A packet with no data, such as a HELLO, has at most this many bytes.
# The link's fraction of the line is measured over a span of at least this many bytes and seconds,
# which is about ten frames.
_SPAN_BYTES = 5000
_SPAN_SECONDS = 4.0


class Way:
    """A way sends `data`. Its `position` counts the bytes that have arrived or been lost."""

    def __init__(self, data: bytes, rate: float) -> None:
        self._data, self._rate = data, rate
        self._injected: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()
        self._arrived = bytearray()
        self.position = 0

    @property
    def counts(self) -> dict[str, int]:
        counts = self._counts + Counter(flipped=self._injected[_BIT_ERRORS])
        return {name: counts[name] for name in COUNTS}

    def set_noise(self, noise: Noise, seed: list[int]) -> None:
        raise NotImplementedError

    def take_arrived(self) -> bytes:
        """Return the bytes that have arrived since the last call. They end at `position`."""
        arrived, self._arrived = bytes(self._arrived), bytearray()
        return arrived

    def _sent(self, start: int, size: int) -> bytes:
        start %= len(self._data)
        return (self._data * (1 + (start + size) // len(self._data)))[start : start + size]

    def _deliver(self, received: bytes) -> None:
        wrong = int(wrong_bytes(self._sent(self.position, len(received)), received).sum())
        self._counts.update(right=len(received) - wrong, wrong=wrong)
        self._arrived += received
        self.position += len(received)


class Alone(Way):
    """This way uses one code, or none. Nothing is retransmitted, and no bytes shift."""

    def __init__(self, data: bytes, rate: float, code: WordCode) -> None:
        super().__init__(data, rate)
        self._code, self._ran_until = code, 0.0

    def set_noise(self, noise: Noise, seed: list[int]) -> None:
        self._channel, self._has_fades = noise.channel(seed, self._injected), noise.has_fades

    def run(self, until: float) -> None:
        """Run for one tick, which is either wholly in a fade or wholly outside one."""
        is_faded = self._has_fades and is_in_fade((self._ran_until + until) / 2)
        self._ran_until = until
        groups = round(until * self._rate) // self._code.n  # Eight codewords fill n bytes.
        if not (size := groups * self._code.k - self.position):
            return
        sent = BareWords(self._sent(self.position, size), self._code)
        arrived = b"" if is_faded else self._channel.apply(sent.wire)
        received, corrected, detected, missed = sent.decode(arrived)
        self._deliver(received)
        self._counts.update(corrected=corrected, detected=detected, missed=missed)
        self._counts.update(lost=size - len(received))
        self.position += size - len(received)


class FullLink(Way):
    """This way uses a real link. If it fails, `error` says why, and a new link carries on.

    `code` names the code of the latest frame of data.
    """

    def __init__(self, data: bytes, rate: float, seed: int) -> None:
        super().__init__(data, rate)
        self._network = Network(Line(rate=rate), Channel(), seed)
        self._clock = self._network.clock
        self._sender, self._receiver = self._network.pair(Options(half_duplex=False))
        self._receiver.on_frame = self._on_frame
        self._span = max(_SPAN_SECONDS, _SPAN_BYTES / rate)
        self._marks: deque[tuple[float, int]] = deque()  # Each is a time and its position.
        self._written, self._changed_at = 0, 0.0
        self.code = self.error = ""

    @property
    def counts(self) -> dict[str, int]:
        present = self._link_counts()
        return {name: count + present[name] for name, count in super().counts.items()}

    @property
    def ber(self) -> float:
        """This is the receiver's estimate of the bit error rate."""
        return self._receiver.link.inward.ber

    @property
    def share(self) -> float | None:
        """This fraction of the line has recently carried data. It is None just after a change."""
        now, marks = self._clock.now, self._marks
        if len(marks) > 1 and marks[-1][0] - marks[0][0] >= self._span / 2:
            (began, first), (ended, last) = marks[0], marks[-1]
            return (last - first) / (max(ended, now - self._span / 2) - began) / self._rate
        is_stalled = not marks and now > self._changed_at + self._span
        return 0.0 if is_stalled else None

    def set_noise(self, noise: Noise, seed: list[int]) -> None:
        fading = Fading(lambda: self._clock.now, self._rate)
        self._network.forward.channel = noise.channel([*seed, 0], self._injected, fading)
        self._network.back.channel = noise.channel([*seed, 1], Counter(), fading)
        self._marks.clear()
        self._changed_at = self._clock.now

    def run(self, until: float, should_pause: Callable[[], bool]) -> bool:
        """Run until that time, or until `should_pause()`. Return whether the time was reached."""
        sender, receiver = self._sender, self._receiver
        if failure := sender.link.error or receiver.link.error:
            self._reconnect(str(failure))
        if sender.link.unsent < 2 * MAX_LINK_FRAME:
            sender.link.write(self._sent(self._written, 2 * MAX_LINK_FRAME))
            self._written += 2 * MAX_LINK_FRAME
            sender.wake()

        def after_each_event() -> bool:
            self._collect()
            return should_pause()

        self._clock.run(until, after_each_event)
        return self._clock.now >= until

    def _collect(self) -> None:
        if not self._receiver.received:
            return
        self._deliver(bytes(self._receiver.received))
        self._counts["missed"] = self._counts["wrong"]  # The link flags nothing that it delivers.
        self._receiver.received.clear()
        self.error = ""
        # Data that is already here at one mark must not count towards the next.
        if not self._receiver.link.holds_early_data:
            self._marks.append((self._clock.now, self.position))
            while len(self._marks) > 1 and self._marks[1][0] < self._clock.now - self._span:
                self._marks.popleft()

    def _on_frame(self, frame: Reception) -> None:
        if frame.outcome == DELIVERED and frame.length > _MAX_CONTROL_BYTES:
            self.code = code_name(frame.code)

    def _link_counts(self) -> Counter[str]:
        stats = self._receiver.link.stats
        return Counter(
            corrected=stats.bits_corrected,
            detected=stats.words_detected,
            resent=self._sender.link.stats.retransmissions,
        )

    def _reconnect(self, error: str) -> None:
        self._counts.update(self._link_counts())
        self._written, self.error, self.code = self.position, self.error or error, ""
        self._sender.restart()
        self._receiver.restart()
