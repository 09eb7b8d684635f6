"""A radio path through a real demodulator, minimodem, with no sound card.

Bytes become tones, the tones get seeded noise and fading, and `minimodem --rx` turns them back into
bytes. The signal-to-noise ratio (SNR) is the tone's mean power over the noise in 3 kHz, in dB.
"""

import contextlib
import os
import struct
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

SAMPLE_RATE = 48_000
_AMPLITUDE = 0.04  # The tone is this faint so that the noise on top of it is never clipped.
_NOISE_BANDWIDTH = 3000  # The SNR counts the noise in this many Hz.
_REFLECTIONS = 24  # A fading signal is the sum of this many paths.
_GAIN_STEP = 96  # The gain of a fading path is computed once in this many samples.
_LIVE_STEP = 0.01  # A live modem handles this many seconds of audio at a time.
# Sun's audio format suits a pipe, because its header may leave the length open. The fields are the
# header's size, the length, the code for 16-bit samples, the sample rate and the channels.
_AU_HEADER = b".snd" + struct.pack(">5I", 24, 0xFFFFFFFF, 3, SAMPLE_RATE, 1)


class RadioPath:
    """A path adds white Gaussian noise to audio, which may come in pieces.

    If `fade` is not 0, the signal also has Rayleigh fading with a Doppler spread of so many Hz.
    That follows Clarke's model, in which reflections arrive from all directions.
    """

    def __init__(self, snr, fade, seed):
        self._rng, self._samples_passed = np.random.default_rng(seed), 0
        noise_in_band = _AMPLITUDE**2 / 2 / 10 ** (snr / 10)
        self._deviation = (noise_in_band * SAMPLE_RATE / 2 / _NOISE_BANDWIDTH) ** 0.5
        directions, self._phases = self._rng.uniform(0, 2 * np.pi, (2, _REFLECTIONS))
        self._doppler_shifts = fade * np.cos(directions)

    def carry(self, tones):
        """Take tones with a peak of 1, and return the 16-bit samples that a receiver hears."""
        heard = _AMPLITUDE * self._gains(len(tones)) * tones
        heard += self._rng.normal(0, self._deviation, len(tones))
        self._samples_passed += len(tones)
        return (heard.clip(-1, 1) * 0x7FFF).astype(">i2").tobytes()

    def _gains(self, count):
        if not self._doppler_shifts.any():
            return 1.0
        seconds = (self._samples_passed + np.arange(0, count, _GAIN_STEP)) / SAMPLE_RATE
        angles = self._phases + 2 * np.pi * seconds[:, None] * self._doppler_shifts
        gains = abs(np.exp(1j * angles).sum(axis=1)) / _REFLECTIONS**0.5
        return gains.repeat(_GAIN_STEP)[:count]


def through_modem(data, *, snr, fade=0.0, seed=0, baud=1200, confidence=1.5):
    """Return what is left of `data` after `minimodem --tx`, a radio path and `minimodem --rx`.

    This runs far faster than real time. `confidence` is the receiver's squelch, from 1.0 for open.
    """
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "sent.au")
        subprocess.run(_minimodem("--tx", recording, baud), input=data, check=True)
        content = recording.read_bytes()
    tones = np.frombuffer(content, ">i2", offset=int.from_bytes(content[4:8])) / 0x7FFF
    # The receiver hears only noise for a moment before and after the transmission.
    audio = RadioPath(snr, fade, seed).carry(np.pad(tones, SAMPLE_RATE // 4))
    command = _minimodem("--rx", "-", baud, "--confidence", confidence)
    return subprocess.check_output(command, input=_AU_HEADER + audio)


def _minimodem(direction, file, baud, *flags):
    words = [direction, "--quiet", "--samplerate", SAMPLE_RATE, "--file", file, *flags, baud]
    return ["minimodem", *map(str, words)]


class _Modulator:
    """A modulator makes the tones of `minimodem --tx` as the bytes come, for 400 baud and more.

    minimodem itself writes no audio to a pipe while it waits for bytes, so it cannot keep time.
    """

    _KEY_UP = 0.05  # A transmission begins with this many seconds of steady tone.

    def __init__(self, baud):
        self._baud, self._phase = baud, 0.0
        self._mark = 600 + baud / 2
        self._space = self._mark + baud * 5 / 6
        self._waiting = np.empty(0)  # This holds the frequency of each sample that is yet to go.

    @property
    def is_sending(self):
        return len(self._waiting) > 0

    def write(self, data):
        bits = [] if self.is_sending else [1] * int(self._KEY_UP * self._baud)
        for byte in data:
            bits += [0, *map(int, reversed(f"{byte:08b}")), 1]
        frequencies = np.where(bits, self._mark, self._space).repeat(SAMPLE_RATE // self._baud)
        self._waiting = np.concatenate([self._waiting, frequencies])

    def tones(self, count):
        """Return the next samples. The transmitter is silent when it has nothing to send."""
        if not self.is_sending:
            return np.zeros(count)
        due, self._waiting = self._waiting[:count], self._waiting[count:]
        frequencies = np.pad(due, (0, count - len(due)), constant_values=self._mark)
        phases = self._phase + 2 * np.pi * frequencies.cumsum() / SAMPLE_RATE
        self._phase = phases[-1] % (2 * np.pi)
        return np.sin(phases)


class _Station:
    """A station is a modem behind a pty. It hears the other station over `path`."""

    def __init__(self, stack, baud, path):
        import tty  # Windows does not have this module.

        self._line, port = os.openpty()
        stack.callback(os.close, self._line)
        stack.callback(os.close, port)
        tty.setraw(port)
        os.set_blocking(self._line, False)
        self.port, self.modulator, self._path = os.ttyname(port), _Modulator(baud), path
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self._receiver = stack.enter_context(
            subprocess.Popen(_minimodem("--rx", "-", baud), **pipes)
        )
        os.set_blocking(self._receiver.stdout.fileno(), False)
        self._receiver.stdin.write(_AU_HEADER)

    def take_input(self):
        with contextlib.suppress(BlockingIOError):
            self.modulator.write(os.read(self._line, 4096))

    def hear(self, tones):
        self._receiver.stdin.write(self._path.carry(tones))
        if data := self._receiver.stdout.read(4096):
            with contextlib.suppress(BlockingIOError):  # A port that nobody reads overflows.
                os.write(self._line, data)


@contextlib.contextmanager
def live_modems(*, snr, fade=0.0, seed=0, baud=1200, half_duplex=False):
    """Run two modems in real time, and yield the paths of their serial ports.

    With `half_duplex`, a station hears nothing of the other while it sends. `baud` must divide the
    sample rate.
    """
    stopped, count = threading.Event(), int(_LIVE_STEP * SAMPLE_RATE)

    def keep_time(stations):
        due = time.monotonic()
        while not stopped.wait(max(0, (due := due + _LIVE_STEP) - time.monotonic())):
            for station in stations:
                station.take_input()
            deaf = [half_duplex and station.modulator.is_sending for station in stations]
            sent = [station.modulator.tones(count) for station in stations]
            for station, is_deaf, tones in zip(stations, deaf, reversed(sent), strict=True):
                station.hear(np.zeros(count) if is_deaf else tones)

    with contextlib.ExitStack() as stack:
        stations = [_Station(stack, baud, RadioPath(snr, fade, [seed, end])) for end in range(2)]
        clock = threading.Thread(target=keep_time, args=[stations])
        clock.start()
        stack.callback(clock.join)
        stack.callback(stopped.set)
        yield [station.port for station in stations]
