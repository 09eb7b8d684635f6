import json
from itertools import combinations

from samples import golden, noise

from hamnet.link.stream._parity import ParityReceiver, ParitySender
from hamnet.link.wire._packets import DATA, DATA_FORMAT, ID_BITS


def packet(number, seed=0):
    return DATA_FORMAT.pack(DATA << ID_BITS | 5, number, 9 * number) + noise(number % 7, seed)


def protected(numbers):
    """Each packet, and the parity after it."""
    parity_sender = ParitySender()
    parity_sender.on_loss()
    for number in numbers:
        parity_sender.on_sent(packet(number), 0.0)
        yield number, packet(number)
        yield None, parity_sender.packet(5, 0.0)


def received(wire):
    parity_receiver, packets = ParityReceiver(), set()
    for number, item in wire:
        if number is None:
            packets.update(parity_receiver.on_parity(item))
        else:
            parity_receiver.on_packet(number, item)
            packets.add(item)
    return packets


def test_any_three_losses_are_repaired_as_the_numbers_wrap():
    numbers = [n % 2**16 for n in range(65_530, 65_548)]
    wire = list(protected(numbers))
    for lost in combinations(range(8, 20), 3):
        arrived = [item for place, item in enumerate(wire) if place not in lost]
        assert received(arrived) == set(map(packet, numbers))


def test_a_stale_packet_of_the_same_number_rebuilds_nothing():
    *_, last_parity = protected([1, 2, 3])
    arrived = [(1, packet(1)), (2, packet(2, seed=1))]
    assert received([*arrived, last_parity]) == {item for _, item in arrived}


def test_a_golden_parity_still_rebuilds():
    sample = json.loads(golden("live-2.json").read_text())["parity"]
    first, second = map(bytes.fromhex, sample["packets"])
    assert received([(1, first), (None, bytes.fromhex(sample["parity"]))]) == {first, second}
