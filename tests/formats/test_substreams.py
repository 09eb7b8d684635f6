import json

import pytest
from samples import golden

from hamnet import LinkError
from hamnet.formats import Message, MessageParser, Type

MESSAGES = [
    Message(Type.OPEN, 1),
    Message(Type.DATA, 1, 2, b"hi"),
    Message(Type.DATA, 2**32 - 1, 300, bytes(300)),
    Message(Type.CREDIT, 16, 624_485),
    Message(Type.END, 1),
]


@pytest.mark.parametrize("narrow", [False, True])
def test_messages_are_read_however_they_are_split(narrow):
    wire, parser = b"".join(message.pack(narrow) for message in MESSAGES), MessageParser(narrow)
    assert [message for byte in wire for message in parser.take(bytes([byte]))] == MESSAGES


def test_numbers_are_leb128():
    assert MESSAGES[3].pack(narrow=True).hex(" ") == "84 01 e5 8e 26"


def test_golden_messages_still_open():
    sample = json.loads(golden("live-2.json").read_text())["bridge"]
    found = MessageParser(narrow=True).take(bytes.fromhex(sample["sent"]))
    assert [[*message[:3], message.data.hex()] for message in found] == sample["messages"]


@pytest.mark.parametrize("wire", [b"\xff" * 5, b"\x09\x81\x20"])
def test_endless_numbers_and_long_pieces_are_refused(wire):
    with pytest.raises(LinkError, match="makes no sense"):
        MessageParser(narrow=True).take(wire)
