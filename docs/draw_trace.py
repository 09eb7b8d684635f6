"""Draw trace.png, the picture in adapting.md, from the trace of one simulated transfer."""

import logging
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt

from hamnet.link import Options
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

FIRST_LINE = Line(rate=960, port_rate=11520, queue=1024, delay=0.03)
CHANGES = {
    20: ("the modem speeds up", {"rate": 2880}),
    40: ("the delay grows by 0.4 s", {"delay": 0.43}),
    60: ("the modem slows down", {"rate": 1440}),
}
SECONDS = 80
STEP = 0.05


class Records(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)


def main() -> None:
    logger = logging.getLogger("hamnet.link")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(trace := Records())
    network = Network(FIRST_LINE, channel("bsc:1e-4"), 0)
    sender, _ = network.pair(Options())
    sender.link.write(bytes(1 << 20))
    times, rates, queues = [], [], []
    for step in range(round(SECONDS / STEP)):
        if change := CHANGES.get(round(step * STEP, 6)):
            network.forward.line = network.back.line = replace(network.forward.line, **change[1])
        network.clock.run((step + 1) * STEP)
        line, now = network.forward.line, network.clock.now
        times.append(now)
        rates.append(line.rate)
        queues.append(max(0.0, network.forward.free_at - now) * line.rate)

    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 5.5), layout="constrained")
    top.plot(times, rates, color="silver", linewidth=4, label="The line's true rate")
    bottom.plot(times, queues, color="silver", label="The true queue")
    own = [
        vars(record) for record in trace.records if vars(record)["connection"] == sender.link.ids[0]
    ]
    for axes, decision in ((top, "rate"), (bottom, "target queue")):
        points = [(one["link_time"], one["new"]) for one in own if one["decision"] == decision]
        points.append((SECONDS, points[-1][1]))
        axes.step(*zip(*points, strict=True), where="post", label=f"The {decision} in the trace")
        axes.legend(loc="upper right", ncols=2)
    for second, (text, _) in CHANGES.items():
        top.annotate(text, (second + 0.5, 0.03), xycoords=("data", "axes fraction"))
        for axes in (top, bottom):
            axes.axvline(second, color="black", linewidth=0.5, linestyle=":")
    top.set(ylabel="Bytes a second", ylim=(0, 5000))
    bottom.set(ylabel="Bytes in the modem's buffer", xlabel="Seconds", xlim=(0, SECONDS))
    bottom.set_ylim(top=1250)
    figure.savefig(Path(__file__).with_name("trace.png"), dpi=100)


if __name__ == "__main__":
    main()
