"""Seeded schedules of faults against a bus of C and Python nodes, on the simulated clock.

python tests/torture_bus.py 5000         run seeds 0 to 4999 on every core
python tests/torture_bus.py 1 --from 42  replay seed 42

Nodes and the host restart, lose power and join late. No program may read a byte that its own peer
did not write, no node may speak unasked, and every node must be reached once the faults end.
"""

from dataclasses import replace
from random import Random

from buses import RS_485, Bus
from seeds import count_verdicts
from torture import Life

from hamnet.bus import ALL_NODES
from hamnet.link import Options
from hamnet_sim import channel

NOISE = ["bsc:0", "bsc:1e-3", "uart:1e-3", "burst:1e-4", "slip:1e-3", "slip:3e-4,run=40"]
NOISE += ["bsc:2e-2", "uart:1e-2", "bsc:0.5"]
WRITES = (1, 16, 49, 300, 900)
PATIENCE = 200  # A healed bus must have carried all within so many seconds.


class Schedule:
    def __init__(self, seed):
        self.rng = rng = Random(seed)
        line = replace(
            RS_485,
            rate=rng.choice([960, 1920, 11520]),
            delay=rng.choice([0, 0.001, 0.02]),
            echo=rng.random() < 0.5,
        )
        self.bus = Bus(line, seed=seed, options=Options(timeout=rng.choice([None, 5, 30])))
        self.addresses = rng.sample(ALL_NODES, rng.randint(2, 4))
        self.nodes, self.ends, self.lives = {}, {}, {}
        for address in self.addresses[: rng.randrange(len(self.addresses))]:
            self.join(address)

    def life_of(self, end):
        if end.link not in self.lives:
            self.lives[end.link] = end.address, Life(end.link, end.received)
        return self.lives[end.link][1]

    def join(self, address):
        if address not in self.nodes:
            in_c, window = self.rng.random() < 0.75, self.rng.choice([None, None, 32, 600])
            node = self.nodes[address] = self.bus.add_node(address, in_c=in_c, window=window)
            node.program = self.life_of

    def connect(self, address):
        if address not in self.bus.host.links:
            self.ends[address] = self.bus.connect(address)
            self.life_of(self.ends[address])

    def either_end(self, address, action):
        end = self.rng.choice([self.nodes, self.ends]).get(address)
        if end and end.powered and not end.link.finished:
            action(self.life_of(end))
            end.wake()

    def write(self, address):
        data = self.rng.randbytes(self.rng.choice(WRITES))
        self.either_end(address, lambda life: life.ended or life.write(data))

    def close(self, address):
        self.either_end(address, close)

    def abort(self, address):
        self.either_end(address, abort)

    def reset(self, address):
        if node := self.nodes.get(address):
            node.restart()

    def outage(self, address):
        if node := self.nodes.get(address):
            node.powered = not node.powered
            node.wake()

    def reset_host(self, _):
        self.bus.restart_host()

    def weather(self, address):
        drop = self.bus.host_drop
        if address in self.nodes and self.rng.random() < 0.7:
            drop = self.nodes[address].drop
        drop.channel = channel(self.rng.choice(NOISE), seed=self.rng.getrandbits(32))

    def run(self):
        rng = self.rng
        actions = [self.write] * 12 + [self.connect] * 6 + [self.join, self.weather] * 3
        actions += [self.reset, self.outage, self.close] * 2 + [self.abort, self.reset_host]
        for address in rng.sample(self.addresses, 2):
            self.connect(address)
        for _ in range(rng.randrange(10, 50)):
            rng.choice(actions)(rng.choice(self.addresses))
            self.bus.run_for(rng.choice([0, 0.02, 0.3, 1]) * rng.random())
        self.heal()
        self.check_that_nodes_wait_to_be_asked()
        return self.judge()

    def heal(self):
        """Each node must take and give a last byte, and its connection must then end cleanly."""
        for address in self.addresses:
            self.join(address)
            node = self.nodes[address]
            node.powered, node.program = True, self.finish_up
            node.wake()
        for drop in self.bus.line.drops:
            drop.channel = channel("bsc:0")
        deadline, left = self.bus.clock.now + PATIENCE, set(self.addresses)
        while left:
            assert self.bus.clock.now < deadline, f"nodes {left} are never reached"
            for address in sorted(left):
                end = self.ends.get(address)
                if end and end.program == self.finish_up and has_succeeded(end.link):
                    left.remove(address)
                    continue
                self.connect(address)
                self.ends[address].program = self.finish_up
                self.ends[address].wake()
            self.bus.run_for(0.25)

    def finish_up(self, end):
        life = self.life_of(end)
        if end.link.established and not (life.ended or end.link.finished):
            life.write(b"!")
            life.ended = True
            end.link.write_eof()
        if end.link.at_eof and not life.closed:
            close(life)

    def check_that_nodes_wait_to_be_asked(self):
        self.bus.run_for(1)
        self.bus.restart_host()
        self.bus.run_for(1)
        silent_since = max(drop.wire.free_at for drop in self.bus.line.drops)
        self.bus.run_for(200)
        assert max(drop.wire.free_at for drop in self.bus.line.drops) == silent_since

    def judge(self):
        by_id = {life.link.ids: (address, life) for address, life in self.lives.values()}
        for _, life in self.lives.values():
            life.received += life.link.read()
        for address, life in self.lives.values():
            peer_address, peer = by_id.get(life.link.ids[::-1], (address, None))
            theirs = peer.written if peer else b""
            assert peer_address == address, "a connection reached the wrong node"
            assert theirs.startswith(life.received), "a wrong byte was delivered"
            if life.link.at_eof:
                assert (peer.ended, life.received) == (True, theirs), "a false end of file"
            if has_succeeded(life.link) and not life.aborted:
                assert peer.received == life.written, "a close succeeded without delivery"
        has_raised = any(life.link.error and life.link.ids[1] for _, life in self.lives.values())
        return "raised" if has_raised else "completed"


def has_succeeded(link):
    return link.finished and not link.error


def close(life):
    life.ended = life.closed = True
    life.link.close()


def abort(life):
    life.aborted = life.ended = True
    life.link.abort()


def run(seed):
    return Schedule(seed).run()


if __name__ == "__main__":
    count_verdicts(run, __doc__)
