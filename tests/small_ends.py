"""The firmware's link on the simulated network, behind the interface of the Python one."""

import ctypes
import functools
import math
import tempfile
from ctypes import c_size_t, c_uint16, c_uint32
from pathlib import Path

from compilers import FIRMWARE, STRICT, build

from hamnet.link.wire._packets import ID_MASK
from hamnet_sim.network._network import End

OPENING, OPEN, CLOSED, RESET, TIMED_OUT = range(5)
WRAP, MAX_BEFORE_WRAP = 2**32, 6000  # the millisecond clock wraps early in each life


def library():
    return library_of(FIRMWARE.parent)


@functools.cache
def library_of(tree):
    """The C link of a source tree, which may be a release's."""
    firmware = tree / "firmware"
    sources = [tree / "tests" / "firmware" / "shim.c", *sorted(firmware.glob("hamnet*.c"))]
    options = [f"-I{firmware}", *STRICT, "-O2", "-shared", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        loaded = ctypes.CDLL(build(Path(folder, "link.so"), "cc", *options, *sources))
    loaded.hamnet_link_idle_time.restype = c_uint16
    return loaded


class SmallOptions(ctypes.Structure):
    _fields_ = (
        ("baud", c_uint32),
        ("timeout_ms", c_uint16),
        ("link_id", c_uint16),
        ("turnaround_ms", c_uint16),
        ("half_duplex", ctypes.c_uint8),
        ("node", ctypes.c_uint8),
    )


class SmallLink:
    """Writes wait here until the link has room, as they would in a program."""

    def __init__(self, options, now, rng, baud, window=None, node=0):
        self.c = c = library()
        window = window or c.shim_small_window()
        self.link = ctypes.create_string_buffer(c.shim_link_size())
        self.memory = ctypes.create_string_buffer(c.shim_memory_size(c_size_t(window)))
        self.scratch = ctypes.create_string_buffer(4096)
        self.epoch = WRAP - rng.randrange(MAX_BEFORE_WRAP) - round(1000 * now)
        chosen = SmallOptions(
            baud=baud,
            timeout_ms=round(1000 * (options.timeout or 0)),
            link_id=options.link_id,
            turnaround_ms=round(1000 * options.turnaround),
            half_duplex=bool(options.half_duplex),
            node=node,
        )
        arguments = c_size_t(window), ctypes.byref(chosen), c_uint32(0), self.milliseconds(now)
        assert c.hamnet_link_open(self.link, self.memory, *arguments) == 0
        own_id = rng.randint(1, ID_MASK)
        c.shim_set_id(self.link, own_id & ~0xFF | node if node else own_id)
        self.waiting, self.then, self.deadline = b"", [], now

    def milliseconds(self, now):
        return c_uint32((self.epoch + round(1000 * now)) % WRAP)

    @property
    def state(self):
        return self.link.raw[0]

    @property
    def established(self):
        return self.ids[1] != 0

    @property
    def finished(self):
        return self.state >= CLOSED

    @property
    def error(self):
        """Bytes that the link never took are a failure of the program's."""
        unwritten = "bytes were left unwritten" if self.finished and self.waiting else None
        return {RESET: "reset", TIMED_OUT: "timed out"}.get(self.state, unwritten)

    @property
    def ids(self):
        return self.c.shim_own_id(self.link), self.c.shim_peer_id(self.link)

    @property
    def at_eof(self):
        return bool(self.c.hamnet_link_at_eof(self.link))

    @property
    def bits_corrected(self):
        return self.c.shim_bits_corrected(self.link)

    def write(self, data):
        self.waiting += data

    def write_eof(self):
        self.then.append(self.c.hamnet_link_write_eof)

    def close(self):
        self.then.append(self.c.hamnet_link_close)

    def abort(self):
        self.c.hamnet_link_abort(self.link)

    def read(self):
        size = self.c.hamnet_link_read(self.link, self.scratch, c_size_t(len(self.scratch)))
        return self.scratch[:size]

    def receive(self, data, now):
        self.c.shim_receive(self.link, data, c_size_t(len(data)), self.milliseconds(now))

    def transmit(self, now):
        taken = self.c.hamnet_link_write(self.link, self.waiting, c_size_t(len(self.waiting)))
        self.waiting = self.waiting[taken:]
        while self.then and not self.waiting:
            self.then.pop(0)(self.link)
        frames = []
        while size := self.c.shim_next_frame(self.link, self.scratch, self.milliseconds(now)):
            frames.append(self.scratch[:size])
        idle = self.c.hamnet_link_idle_time(self.link)
        self.deadline = math.inf if idle == 0xFFFF else (round(1000 * now) + idle) / 1000
        return frames


class SmallEnd(End):
    def __init__(self, network, wire, options, window=None):
        self.window = window
        super().__init__(network.clock, wire, options, network.rng)

    def restart(self):
        baud = round(10 * self.wire.line.rate)
        self.link = SmallLink(self._options, self._clock.now, self._rng, baud, self.window)
        self.received, self._timer = bytearray(), math.inf
        self._clock.at(self._clock.now, self.wake)


def pair(network, small_options, other_options=None, window=None):
    """A small end, and a Python one if there are options for it, or else a second small one."""
    a = SmallEnd(network, network.forward, small_options, window)
    if other_options:
        b = End(network.clock, network.back, other_options, network.rng)
    else:
        b = SmallEnd(network, network.back, small_options, window)
    a.sinks.append(b)
    b.sinks.append(a)
    return a, b
