"""Draw trace.png, the picture in adapting.md, from the trace of one simulated transfer.

Run it with `python docs/draw_trace.py`. The seed is fixed, so the picture changes only when the
link's behaviour does.
"""

import logging
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt

from hamnet.link import Options
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

FIRST_LINE = Line(rate=960, port_rate=11520, queue=1024, delay=0.03)
# Each entry maps a time in seconds to a caption, and to the fields of the line that change then.
CHANGES = {
    20: ("The modem speeds up", {"rate": 2880}),
    40: ("The delay grows", {"delay": 0.43}),
    60: ("The modem slows down", {"rate": 1440}),
}
SECONDS = 90
STEP_SECONDS = 0.05


class Records(logging.Handler):
    """This logging handler keeps every record of the trace in a list."""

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
    for step in range(round(SECONDS / STEP_SECONDS)):
        if change := CHANGES.get(round(step * STEP_SECONDS, 6)):
            network.forward.line = network.back.line = replace(network.forward.line, **change[1])
        network.clock.run((step + 1) * STEP_SECONDS)
        line, now = network.forward.line, network.clock.now
        times.append(now)
        rates.append(line.rate)
        queues.append(max(0.0, network.forward.free_at - now) * line.rate)

    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 5.5), layout="constrained")
    top.plot(times, rates, color="silver", linewidth=4, label="The line's true rate")
    bottom.plot(times, queues, color="silver", label="The true queue")
    records = [vars(record) for record in trace.records]
    own = [record for record in records if record["connection"] == sender.link.ids[0]]
    for axes, decision in ((top, "rate"), (bottom, "target queue")):
        points = [(one["link_time"], one["new"]) for one in own if one["decision"] == decision]
        points.append((SECONDS, points[-1][1]))
        axes.step(*zip(*points, strict=True), where="post", label=f"The sender's {decision}")
        axes.legend(loc="upper right", ncols=2, framealpha=1)
    for second, (caption, _) in CHANGES.items():
        top.annotate(caption, (second + 0.5, 0.03), xycoords=("data", "axes fraction"))
        for axes in (top, bottom):
            axes.axvline(second, color="black", linewidth=0.5, linestyle=":")
    top.set(ylabel="Rate (bytes per second)", ylim=(0, 5000))
    bottom.set(ylabel="Queue in the modem (bytes)", xlabel="Time (seconds)", xlim=(0, SECONDS))
    bottom.set_ylim(top=1250)
    figure.savefig(Path(__file__).with_name("trace.png"), dpi=100)


if __name__ == "__main__":
    main()
