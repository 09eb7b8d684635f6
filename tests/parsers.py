"""Each parser that hamnet has, as a function of raw bytes that may raise only HamnetError.

tests/fuzz/parser.py drives these with atheris, and test_parsers.py with Hypothesis.
"""

import asyncio
import contextlib
import json
import os
import tempfile
import zlib
from binascii import crc_hqx
from pathlib import Path
from unittest import mock

from batches import BEGIN, folder, packed, receive

import hamnet
from hamnet.apps import Selection, Tally
from hamnet.apps._measurement import measure
from hamnet.apps._mux import BridgeOptions, Mux
from hamnet.apps.one_way import Collector, PieceStore
from hamnet.apps.transfer._batch_sender import BatchSender
from hamnet.carriers import parse_url
from hamnet.codes import defined_by, hamming_of, parse_bits, parse_code, read_matrix, yardstick
from hamnet.formats import MessageReader, decode_records
from hamnet.formats.batch import Note, Says
from hamnet.formats.one_way import Piece
from hamnet.framing import DELIVERED, FrameReader, Kind, LineReader, Stats, encode, framer
from hamnet.framing.brief import CHECK_SIZES, Key, encode_brief
from hamnet.framing.rateless._header import SPACINGS, BlockHeader
from hamnet.link import Options
from hamnet.transport import Connection
from hamnet_sim import Line, channel
from hamnet_sim.channels import _mask, _mask_file, count, sweep
from hamnet_sim.lab._files import parse_document
from hamnet_sim.network import Network

RESULTS = (Path(__file__).parent / "golden" / "results-1.json").read_bytes()


def text(raw):
    return raw.decode(errors="replace")


def pieces(raw):
    """Split the input into payloads, each behind a length byte."""
    while raw:
        yield raw[1 : 1 + raw[0] % 64]
        raw = raw[1 + raw[0] % 64 :]


def frames(raw):
    wire = bytearray(hamnet.FrameEncoder("16,11x8,4").encode(raw[:20]))
    for at, flips in zip(raw[::2], raw[1::2], strict=False):
        wire[at % len(wire)] ^= flips
    for frame in hamnet.FrameDecoder().feed(raw + wire):
        assert frame.payload == raw[:20]


def packets(raw):
    """Frames with a good CRC and senseless fields, addressed to a live connection."""
    network = Network(Line(rate=1e5, delay=0.001, datagrams=len(raw) % 2), channel("bsc:0"), 0)
    end, peer = network.pair(Options(timeout=2))
    network.clock.run(0.02)
    end.link.write(bytes(3000))
    ids = (end.link._wiring.handshake.own_id, peer.link._wiring.handshake.own_id)
    for piece in pieces(raw):
        if piece:
            # Counters are given as distances from the true ones, so that they are often in range.
            data = piece[0] % 16 in (3, 4, 8)
            near = ids[1] % 2**16 << 32 | ids[1] << 4 if data else ids[0] << 36 | ids[0] % 2**16
            size = 6 if data else 8
            counters = (near ^ int.from_bytes(piece[1 : 1 + size])).to_bytes(size)
            head = (piece[0] % 16 << 28 | ids[piece[0] >> 7]).to_bytes(4)
            end.receive(encode(head + counters + piece[1 + size :], 0, Kind.PACKET))
            end.receive(encode(head + piece[1:], 0, Kind.PACKET))
            meaning = b"".join(end.link._wiring._decompress(piece))
            end.receive(encode_brief(piece, meaning, 0, Key.between(*reversed(ids))))
        network.clock.run(network.clock.now + 0.004)
    network.clock.run(network.clock.now + 0.2)
    assert len(end.received) <= 3 * len(raw)


def blocks(raw):
    """Rateless frames with a good header or trailer, senseless fields, and any bytes as a body."""
    reader, wire = LineReader(Stats(), 999), b""
    for piece in pieces(raw):
        block, length, first, checks, spacing, copies = piece[:6].ljust(6, b"\0")
        fields = length % 48, first % 4, checks % 4, SPACINGS[spacing % 8], 1 + copies % 8
        header = BlockHeader(block % 2, True, 1, *fields, numbered=bool(block & 2))
        wire += header.pack() * (not block & 4) + piece[6:] + header.trailer() * (not block & 8)
    for frame in [*reader.read_all(raw + wire), *reader.read_all(None)]:
        assert frame.outcome != DELIVERED or holds_check_value(raw, frame.payload)


def holds_check_value(raw, payload):
    """A fuzzer can learn true check values. A marker or a bit error may spoil half of one."""
    for block in range(2):
        covered = block.to_bytes(2) + bytes([Kind.PACKET]) + payload
        value = zlib.crc32(covered).to_bytes(4, "little") + crc_hqx(covered, 0).to_bytes(2)
        if value[:3] in raw or value[3:] in raw:
            return True
    return False


def brief_frames(raw):
    """Good headers before any bytes."""
    reader, key, wire = LineReader(Stats(), 999), Key.between(1, 2), b""
    reader.expect_brief(key, lambda payload: (payload,))
    for piece in filter(None, pieces(raw)):
        checks = CHECK_SIZES[piece[0] % len(CHECK_SIZES)]
        wire += encode_brief(piece, b"", checks, key)[:4] + piece * (piece[0] % 3)
    for frame in [*reader.read_all(raw + wire), *reader.read_all(None)]:
        assert frame.outcome != DELIVERED


def messages(raw):
    reader, frames = MessageReader(0, 1, Stats()), FrameReader(Stats(), 999)
    for piece in pieces(raw):
        for frame in frames.read(encode(bytes(6) + piece, 0, Kind.TAGGED)):
            assert all(len(message) <= 0xFFFF for message in reader.messages(frame, 0))


def records(raw):
    wire = [encode(piece, 0, Kind.RECORD) for piece in pieces(raw)]
    assert sum(len(r) for r in decode_records(wire, Stats()) if isinstance(r, bytes)) <= len(raw)


def substreams(raw):
    async def serve():
        reader, writer = asyncio.StreamReader(), mock.Mock(drain=mock.AsyncMock())
        link = mock.Mock(rate=1e4, round_trip=0.1, least_round_trip=0.1)
        writer.transport = mock.Mock(Connection, link=link)
        reader.feed_data(raw)
        reader.feed_eof()
        options = BridgeOptions(narrow=len(raw) % 2 == 0, whole=len(raw) % 3 == 0)
        await Mux((reader, writer), lambda stream: None, options).serve()

    asyncio.run(serve())


def batches(raw):
    """Any bytes as a batch, as its notes once inflated, and as notes of any type."""
    notes = [
        Note(Says(piece[0] % len(Says)), piece[0] >> 6, piece[1:]) for piece in pieces(raw) if piece
    ]
    inflated = b"HMF\1" + zlib.compress(raw, wbits=-15)
    with tempfile.TemporaryDirectory() as top:
        for wire in (raw, inflated, packed(BEGIN, *notes), packed(BEGIN, folder(b"d"), *notes)):
            with contextlib.suppress(hamnet.HamnetError):
                receive(Path(top, "out"), wire, force=len(raw) % 2)
        assert os.listdir(top) == ["out"]
        sender = BatchSender(Selection([top]), True, Tally(len))
        with contextlib.closing(sender):
            sender.next_piece(True)
            sender.take(packed(*(n._replace(says=Says(9 + n.says % 6)) for n in notes)))
            sender.next_piece(True)


def one_way(raw):
    """Any bytes as pieces, and as the numbers and data of pieces that share a sending."""
    heard = []
    for piece in pieces(raw):
        for payload in (piece, b"\1\0\0sender" + piece, b"\1\0\0sender\x30" + piece[:25]):
            with contextlib.suppress(hamnet.DataError):
                heard.append(Piece.unpack(payload, 0))
    with tempfile.TemporaryDirectory() as top:
        with contextlib.closing(PieceStore(Path(top))) as store:
            asyncio.run(Collector(Path(top), store, len, repr, force=False).take(heard))
        assert set(os.listdir(top)) <= {store.path.name}


def specs(raw):
    with mock.patch.object(_mask, "read_mask", return_value=b"\1"):
        for setting in sweep(text(raw))[:2]:
            assert len(setting.channel.seeded(0).deliver(bytes(8))) < 1 << 20


def matrices(raw):
    code = hamming_of(read_matrix(raw))
    assert not code.decode(code.encode([1] * code.k)).syndrome


def results(raw):
    """Both raw input, and a real file with one value replaced by it."""
    with contextlib.suppress(hamnet.HamnetError):
        parse_document(raw)
    document = json.loads(RESULTS)
    if raw:
        target = document if raw[0] < 32 else document["points"][0]
        target[list(target)[raw[0] % len(target)]] = "VALUE"
        parse_document(json.dumps(document).encode().replace(b'"VALUE"', raw[1:]))


PARSERS = {
    "frames": frames,
    "blocks": blocks,
    "brief": brief_frames,
    "packets": packets,
    "strengths": lambda raw: framer(f"rateless:{text(raw)}").encode(b"x", 0),
    "messages": messages,
    "records": records,
    "substreams": substreams,
    "batches": batches,
    "one-way": one_way,
    "pattern": lambda raw: measure(raw, 256),
    "urls": lambda raw: parse_url(text(raw)),
    "codes": lambda raw: hamnet.FrameEncoder(str(parse_code(text(raw)))).encode(b"x"),
    "bits": lambda raw: parse_bits(text(raw)),
    "specs": specs,
    "counts": lambda raw: count(text(raw)),
    "masks": _mask_file.parse_mask,
    "matrices": matrices,
    "yardsticks": lambda raw: yardstick(text(raw)),
    "definitions": lambda raw: defined_by(text(raw)).generator,
    "results": results,
}


def refusal(name, raw):
    """Why the input was refused, if it was. Any error but hamnet's own escapes."""
    try:
        PARSERS[name](raw)
    except hamnet.HamnetError as error:
        return str(error)
    return ""
