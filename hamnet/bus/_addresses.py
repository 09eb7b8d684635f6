"""This module maps node addresses to link ids and connection ids, so a bus needs no new field.

HELLO, WELCOME and RESET carry a link id, and each node has its own. Every other packet carries its
receiver's connection id. The low byte of that id is the node's address, or 0 for the host.
"""

from random import Random

from hamnet._errors import ArgumentError
from hamnet.framing import DELIVERED, Kind, Reception
from hamnet.framing.brief import BriefReception
from hamnet.link import Options
from hamnet.link.wire import (
    ACK,
    BLOCK_ACK,
    BUNDLE,
    HELLO,
    ID_MASK,
    OVER,
    RESET,
    WELCOME,
    Ack,
    Hello,
    Reset,
    type_and_id,
    unbundle,
)

HOST = 0
ALL_NODES = range(1, 248)  # These are the addresses that Modbus allows.
_ADDRESS_BITS = 8
# This keeps the nodes' link ids away from the small numbers that people give to other links.
_LINK_ID_MASK = 0xB500

# A turn ends with a HELLO or WELCOME, a RESET, or a hand-over to the end with some connection id.
TurnEnd = Hello | Reset | int


def check_node(node: object) -> None:
    if not isinstance(node, int) or isinstance(node, bool) or node not in ALL_NODES:
        raise ArgumentError(f"a node's address is a number from 1 to 247, not {node!r}")


def check_bus_options(options: Options) -> None:
    if options.half_duplex is not None and not options.half_duplex:
        raise ArgumentError("the ends on a bus always take turns, so it cannot be full duplex")


def link_id_of(node: int, bus_link_id: int) -> int:
    return bus_link_id ^ _LINK_ID_MASK ^ node


def is_link_id_on_bus(link_id: int, bus_link_id: int) -> bool:
    return link_id ^ bus_link_id ^ _LINK_ID_MASK in ALL_NODES


def new_id(address: int, rng: Random) -> int:
    return rng.randint(1, ID_MASK >> _ADDRESS_BITS) << _ADDRESS_BITS | address


def address_of(connection_id: int) -> int:
    return connection_id % (1 << _ADDRESS_BITS)


def turn_end_in(frame: Reception) -> TurnEnd | None:
    """Return what ends a turn in this frame, or None if its sender has more to send."""
    if frame.outcome != DELIVERED or frame.kind != Kind.PACKET:
        return None
    return _turn_end(frame.packets[0] if isinstance(frame, BriefReception) else frame.payload)


def _turn_end(packet: bytes) -> TurnEnd | None:
    kind, connection = type_and_id(packet)
    if kind in (HELLO, WELCOME):
        return Hello.unpack(packet)
    if kind == RESET:
        return Reset.unpack(packet)
    if kind == BUNDLE and (parts := unbundle(packet)):
        return _turn_end(parts[0])
    return connection if kind in (ACK, BLOCK_ACK) and Ack.unpack(packet).flags & OVER else None
