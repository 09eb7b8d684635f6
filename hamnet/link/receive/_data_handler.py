"""This module applies a data packet, a probe or a parity packet to the link."""

from dataclasses import dataclass, field

from hamnet.link.access import Duplex
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.stream import Acks, ParityReceiver, ReceiveBuffer, SendBuffer
from hamnet.link.wire import DATA, DATA_FORMAT, FIN, type_and_id

# An arrival is the count of bytes that had come off the line when a packet arrived, and the time.
Arrival = tuple[int, float]


@dataclass(kw_only=True, eq=False)
class DataHandler:
    """This class handles numbered packets. `data_bytes` counts their data, repeats included."""

    incoming: ReceiveBuffer
    outgoing: SendBuffer
    acks: Acks
    path: PathModel
    pacer: Pacer
    duplex: Duplex

    data_bytes: int = field(default=0, init=False)
    _parity: ParityReceiver = field(default_factory=ParityReceiver, init=False)

    def on_data(
        self, packet: bytes, frame_size: int, arrival: Arrival | None, now: float, *, is_fin: bool
    ) -> None:
        """Handle a DATA or FIN packet. A packet that was rebuilt from parity has no `arrival`."""
        incoming, acks, takes_turns = self.incoming, self.acks, self.duplex.takes_turns
        _, number, offset = DATA_FORMAT.unpack_from(packet)
        data = packet[DATA_FORMAT.size :]
        self.data_bytes += len(data)
        is_probe, is_first = not (data or is_fin), not incoming.has_heard_packet
        is_next = number == (incoming.number + 1) & 0xFFFF
        arrived_before, had_gap = incoming.arrived, incoming.has_gap
        if incoming.accept(offset, data, is_fin) and arrival:
            incoming.on_arrival(number, bool(data), *arrival)
            self._parity.on_packet(number, packet)
        advanced, has_gap = incoming.arrived > arrived_before, incoming.has_gap

        # A probe means that an ACK was lost, unless it only ends a turn.
        ack_was_lost = is_probe and not (takes_turns and (acks.unacked_bytes or is_first))
        busy_rate = self.pacer.likely_rate if self.outgoing.has_data and not takes_turns else None
        acks.on_data(frame_size, self.path.round_trip.least, busy_rate, now)
        if is_first or not is_probe:
            acks.on_progress()
        if self.duplex.is_active:
            is_new = advanced or (has_gap and not is_probe)
            self.duplex.on_data(len(data), now, is_probe=is_probe, is_new=is_new, is_next=is_next)

        # The peer is told at once of a new gap, and of a duplicate packet. An end that is busy with
        # its own data reports an old gap only with its usual ACKs.
        is_news = not (busy_rate and had_gap and acks.may_delay) if has_gap else not advanced
        if is_fin or is_probe or is_news:
            acks.hurry(
                urgent=ack_was_lost,
                probe_size=frame_size * (ack_was_lost and not (takes_turns or is_first)),
            )

    def on_parity(self, parity: bytes, now: float) -> None:
        for packet in self._parity.on_parity(parity):
            if (kind := type_and_id(packet)[0]) in (DATA, FIN):
                self.on_data(packet, len(packet), None, now, is_fin=kind == FIN)
