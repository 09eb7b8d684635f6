"""Follow a UDP peer to a new address, for example when a NAT gives it another port.

When a packet for a known connection comes from an unknown address, the server sends a CHALLENGE
with a token to that address. The connection moves only when a PROOF with the same token comes back
from there. So a forged address is sent nothing but the CHALLENGE. The token is a keyed hash of the
connection ids and the address, so the server stores nothing while it waits.
"""

import hmac
import secrets

from hamnet.carriers import Peer, PeerCarrier
from hamnet.framing import DEFAULT_CODE, DELIVERED, FrameReader, Kind, Stats, framer
from hamnet.link import MAX_LINK_FRAME, TOKEN_SIZE, Link, addressee, challenge, proof_in

_SECRET_SIZE = 16


class Rebinding:
    def __init__(self) -> None:
        self._secret, self._framer = secrets.token_bytes(_SECRET_SIZE), framer(DEFAULT_CODE)
        self._known: dict[int, tuple[Link, PeerCarrier]] = {}

    def add(self, link: Link, carrier: PeerCarrier) -> None:
        self._known.setdefault(link.ids[0], (link, carrier))

    def remove(self, link: Link) -> None:
        if self._known.get(link.ids[0], [None])[0] is link:
            del self._known[link.ids[0]]

    def claims(self, datagram: bytes, peer: Peer) -> bool:
        """Handle a datagram from a new address, if it belongs to an established connection.

        Return whether the datagram was handled.
        """
        frames = FrameReader(Stats(), MAX_LINK_FRAME).read(datagram)
        if not frames or (frames[0].outcome, frames[0].kind) != (DELIVERED, Kind.PACKET):
            return False
        packet = frames[0].payload
        link, carrier = self._known.get(addressee(packet), (None, None))
        if not (link and carrier and link.established and link.peer_capabilities.live):
            return False
        token = hmac.digest(self._secret, repr((link.ids, peer)).encode(), "sha256")[:TOKEN_SIZE]
        if hmac.compare_digest(proof_in(packet), token):
            carrier.move_to(peer)
        else:
            frame = self._framer.encode(challenge(link.ids[1], token), Kind.PACKET)
            carrier.answer_unvalidated(frame, datagram, peer)
        return True
