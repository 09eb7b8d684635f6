"""The ways in which the page's line sends the same bytes, over and over.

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
from hamnet_sim.web._noise import Noise

_COUNTS = ("flipped", "corrected", "detected", "missed", "resent", "right", "wrong", "lost")
_FLIPS = "bits flipped"  # as a channel counts them
_LONGEST_CONTROL = 40  # bytes in a packet that holds no data, such as a HELLO or a probe
# The link's share of the line is taken over a span in which the line carries so many bytes, or
# lasts so many seconds: ten frames or so.
_SPAN_BYTES, _SPAN_SECONDS = 5000, 4.0


class Way:
    """`position` counts the bytes that are over and done with, whether they came or were lost."""

    def __init__(self, data: bytes, rate: float) -> None:
        self._data, self._rate = data, rate
        self._injected: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()
        self._arrived = bytearray()
        self.position = 0

    @property
    def counts(self) -> dict[str, int]:
        counts = self._counts + Counter(flipped=self._injected[_FLIPS])
        return {name: counts[name] for name in _COUNTS}

    def set_noise(self, noise: Noise, seed: list[int]) -> None:
        raise NotImplementedError

    def take_arrived(self) -> bytes:
        """What has come since the last call. It ends at `position`."""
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
    """Under one code, or none. Nothing is resent, and the receiver never loses its place."""

    def __init__(self, data: bytes, rate: float, code: WordCode) -> None:
        super().__init__(data, rate)
        self._code = code

    def set_noise(self, noise: Noise, seed: list[int]) -> None:
        self._channel = noise.channel(seed, self._injected)

    def run(self, until: float) -> None:
        groups = round(until * self._rate) // self._code.n  # eight words fill n bytes
        if not (size := groups * self._code.k - self.position):
            return
        sent = BareWords(self._sent(self.position, size), self._code)
        received, corrected, detected, missed = sent.decode(self._channel.apply(sent.wire))
        self._deliver(received)
        self._counts.update(corrected=corrected, detected=detected, missed=missed)
        self._counts.update(lost=size - len(received))
        self.position += size - len(received)


class FullLink(Way):
    """Two real ends. If the link fails, `error` says why, and a new one goes on from there.

    `code` is that of the latest frame of data.
    """

    def __init__(self, data: bytes, rate: float, seed: int) -> None:
        super().__init__(data, rate)
        self._network = Network(Line(rate=rate), Channel(), seed)
        self._clock = self._network.clock
        self._sender, self._receiver = self._network.pair(Options(half_duplex=False))
        self._receiver.on_frame = self._on_frame
        self._span = max(_SPAN_SECONDS, _SPAN_BYTES / rate)
        self._marks: deque[tuple[float, int]] = deque()  # times, and the positions then
        self._written, self._changed_at = 0, 0.0
        self.code = self.error = ""

    @property
    def counts(self) -> dict[str, int]:
        present = self._link_counts()
        return {name: count + present[name] for name, count in super().counts.items()}

    @property
    def ber(self) -> float:
        """As the receiver has estimated it."""
        return self._receiver.link.inward.ber

    @property
    def share(self) -> float | None:
        """Of the line, delivered of late. It is None while the noise is too new to tell."""
        now, marks = self._clock.now, self._marks
        if len(marks) > 1 and marks[-1][0] - marks[0][0] >= self._span / 2:
            (began, first), (ended, last) = marks[0], marks[-1]
            return (last - first) / (max(ended, now - self._span / 2) - began) / self._rate
        is_stalled = not marks and now > self._changed_at + self._span
        return 0.0 if is_stalled else None

    def set_noise(self, noise: Noise, seed: list[int]) -> None:
        self._network.forward.channel = noise.channel([*seed, 0], self._injected)
        self._network.back.channel = noise.channel([*seed, 1], Counter())
        self._marks.clear()
        self._changed_at = self._clock.now

    def run(self, until: float, should_pause: Callable[[], bool]) -> bool:
        """Returns whether it got that far."""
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
        self._counts["missed"] = self._counts["wrong"]  # nothing that it delivers has a warning
        self._receiver.received.clear()
        self.error = ""
        # Data that is already here at one mark must not count towards the next.
        if not self._receiver.link.holds_early_data:
            self._marks.append((self._clock.now, self.position))
            while len(self._marks) > 1 and self._marks[1][0] < self._clock.now - self._span:
                self._marks.popleft()

    def _on_frame(self, frame: Reception) -> None:
        if frame.outcome == DELIVERED and frame.length > _LONGEST_CONTROL:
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
