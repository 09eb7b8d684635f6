"""The packets that release 1.2.0 added or extended keep their bytes and their meaning."""

import json

from samples import golden

from hamnet import Stats
from hamnet.formats import Greeting, read_probe_frame, write_probe_frame
from hamnet.framing import LineReader
from hamnet.framing.rateless import Kept
from hamnet.link.wire import Ack, Capabilities, Hello, Reset

SAMPLES = {
    name: bytes.fromhex(digits)
    for name, digits in json.loads(golden("packets-1.2.0.json").read_text()).items()
}


def test_a_hello_with_the_capabilities_for_fades_and_bare_wires():
    capabilities = Capabilities(rateless=True, fills_runs=True, hears_junk=True)
    hello = Hello(False, 0x1234567, 0x7654321, 9, 2, 1, 0xA001, capabilities)
    assert Hello.unpack(SAMPLES["hello"]) == hello
    assert hello.pack() == SAMPLES["hello"]


def test_a_block_ack_that_counts_erased_bytes():
    kept = ((5, Kept(3)), (6, Kept(7, erased=80)), (7, Kept(2, erased=1600, lacks_start=True)))
    ack = Ack(0x12345678, 0x1000, 4096, 8, 0xABCDEF, 0x010203, 0x3456, 0b101, kept)
    assert Ack.unpack(SAMPLES["block ack"]) == ack
    assert ack.pack(0x7654321) == SAMPLES["block ack"]


def test_a_reset_that_gives_its_cause():
    reset = Reset(0x1234567, 9, aborted=True, cause="café.txt: No space left on device")
    assert Reset.unpack(SAMPLES["reset"]) == reset
    assert reset.pack() == SAMPLES["reset"]


def test_the_greeting_of_a_probe_in_a_plain_and_a_rateless_frame():
    greeting = Greeting(0x11223344, 0x55667788, 1_000_000, 2_000_000, 115_200, 10_000)
    frames = LineReader(Stats(), 1024).read_all(SAMPLES["greeting"] + SAMPLES["strong greeting"])
    assert [read_probe_frame(frame) for frame in frames] == [greeting, greeting]
    assert write_probe_frame(greeting) == SAMPLES["greeting"]
