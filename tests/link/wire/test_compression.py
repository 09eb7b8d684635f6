import json

from hypothesis import given
from hypothesis import strategies as st
from samples import golden

from hamnet.link.wire._compression import Context, compress, decompress
from hamnet.link.wire._packets import (
    DATA,
    DATA_FORMAT,
    FIN,
    ID_BITS,
    SAMPLED,
    Ack,
    bundle,
    bundled_size,
    unbundle,
)

OWN_ID = 0x1234567


@given(
    st.integers(0, 1 << 40),
    st.integers(-127, 127),
    st.integers(-32_767, 32_767),
    st.sampled_from([DATA, FIN]),
    st.binary(max_size=20),
    st.sampled_from([(SAMPLED, 1 << 20), (0, 512)]),
    st.integers(0, 1 << 90),
)
def test_packets_within_reach_expand_to_themselves(place, ahead, further, kind, data, flags, mask):
    head = kind << ID_BITS | OWN_ID, (place + ahead) % 2**16, (place + further) % 2**32
    packet = DATA_FORMAT.pack(*head) + data
    ack = Ack(place + (1 << 20), *flags, 7, 8, 9, 10, mask).pack(OWN_ID)
    for packets in ((ack, packet), (b"", packet), (ack, b"")):
        expanded = decompress(compress(*packets), Context(OWN_ID, place, place, place))
        assert expanded == tuple(filter(None, packets))


def test_golden_abbreviations_still_expand():
    for sample in json.loads(golden("live-2.json").read_text())["abbreviations"]:
        packets = decompress(bytes.fromhex(sample["payload"]), Context(*sample["context"]))
        assert [packet.hex() for packet in packets] == sample["packets"]


def test_a_payload_that_is_cut_short_has_no_packets():
    payload = compress(Ack(1, SAMPLED, 1 << 20, 7, 8, 9, 10, 0).pack(OWN_ID), b"")
    assert {decompress(payload[:size], Context(OWN_ID, 0, 0, 0)) for size in range(1, 14)} == {()}


def test_a_bundle_is_laid_out_as_documented_and_holds_only_an_ack_and_data():
    sample = json.loads(golden("live-2.json").read_text())["bundle"]
    packets, both = [*map(bytes.fromhex, sample["packets"])], bytes.fromhex(sample["bundle"])
    assert (bundle(*packets), unbundle(both)) == (both, packets)
    assert len(both) == len(packets[1]) + bundled_size(packets[0])
    assert unbundle(both[:4] + b"\x5b" + both[5:]) == []
