import pytest
from samples import noise
from torture import coarsen

from hamnet.link import Options
from hamnet.link.send import Runs
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

FAST = Line(rate=5e6, delay=0.002, queue=100_000, datagrams=True)


def datagrams_sent(spec, sizes):
    network, sent = Network(FAST, channel(spec), 1), []
    coarsen(network.clock)
    ends = network.pair(Options())
    for end, size in zip(ends, sizes, strict=True):
        end.link.write(noise(size))
        end.link.write_eof()

        def send(data, *rest, forward=end.wire.send):
            sent.append(data)
            forward(data, *rest)

        end.wire.send = send
    network.clock.run(60, lambda: all(end.link.at_eof for end in ends))
    assert [end.received for end in ends] == [noise(size) for size in reversed(sizes)]
    return sent


@pytest.mark.parametrize("spec", ["bsc:0", "loss:0.02", "bsc:1e-6"])
@pytest.mark.parametrize("sizes", [(300_000, 0), (200_000, 200_000)])
def test_a_run_holds_the_frames_that_would_have_gone_one_by_one(spec, sizes, monkeypatch):
    rest_of_run, in_runs = Runs.rest_of_run, []

    def counted(*arguments):
        in_runs.extend(frames := rest_of_run(*arguments))
        return frames

    monkeypatch.setattr(Runs, "rest_of_run", counted)
    with_runs = datagrams_sent(spec, sizes)
    monkeypatch.setattr(Runs, "rest_of_run", lambda *arguments: [])
    assert with_runs == datagrams_sent(spec, sizes)
    assert len(in_runs) > 50
