"""The results of line.py as one picture: efficiency against BER, on each kind of line."""

import numpy as np
from matplotlib.figure import Figure

PANELS = {
    "bsc": "Through a modem that keeps bytes aligned: bits only flip",
    "uart": "On a bare wire: noise hits start and stop bits too",
}
STYLES = {"hamnet": ("#0072B2", "o"), "ZMODEM": ("#D55E00", "s"), "Kermit": ("#009E73", "^")}
BOUNDS = {"bsc": "Capacity", "uart": "Capacity if no byte slipped"}


def plot(results, path):
    """`results` holds each program's efficiency for each channel, such as "uart:1e-3"."""
    figure = Figure(figsize=(9.6, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (kind, title) in zip(panels, PANELS.items(), strict=True):
        points = dict(_points(results, kind))
        ber = np.geomspace(min(points), max(points))
        capacity = 1 + ber * np.log2(ber) + (1 - ber) * np.log2(1 - ber)
        axes.plot(ber, capacity, "--", color="0.3", label=BOUNDS[kind])
        for name in points[min(points)]:
            colour, marker = STYLES[name]
            figures = [point[name] for point in points.values()]
            axes.plot(list(points), figures, color=colour, marker=marker, label=name, clip_on=False)
        axes.set(xscale="log", ylim=(0, 1.02), xlabel="Bit error rate")
        axes.set_title(title, fontsize="medium")
        axes.grid(alpha=0.3)
        axes.legend(loc=(0.38, 0.22), fontsize="small")
    panels[0].set_ylabel("Efficiency (0 means that it failed)")
    figure.savefig(path, dpi=120)


def _points(results, kind):
    for spec, figures in results.items():
        name, _, value = spec.partition(":")
        if name == kind and "," not in value and float(value):
            yield float(value), figures
