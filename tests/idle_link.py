"""An idle link on a radio that loses a fifth of its packets, on the simulated clock.

python tests/idle_link.py 2   leave the links of seeds 0 and 1 idle for 30 days each
"""

from seeds import run_seeds

from hamnet.link import Options
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

LORA = Line(rate=300, port_rate=960, packet=58, preamble=0.04, queue=512, half_duplex=True)
DAY = 24 * 3600
MONTH = 30


def days_alive(seed, days=MONTH):
    network = Network(LORA, channel("loss:0.2"), seed)
    first, second = network.pair(Options())
    network.clock.run(days * DAY, lambda: first.link.error or second.link.error)
    return network.clock.now / DAY


if __name__ == "__main__":
    lives = run_seeds(days_alive, __doc__)
    print("Days alive:", *(f"{days:g}" for days in lives))
    raise SystemExit(min(lives) < MONTH)
