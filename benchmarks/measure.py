"""Helpers that time hamnet and its peers, and print the results as tables.

The contenders take turns, so that a busy machine slows them all alike.
"""

import statistics
import sys
import time

HAMNET = [sys.executable, "-m", "hamnet"]


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turns(contenders, rounds):
    """Call each contender once in each round, and return the figures that each one gave."""
    figures = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            figures[name].append(contender())
    return figures


def heading(title, *columns):
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def verdict(value, least=None, most=None):
    if least is not None:
        return f"at least {least}" + ": MISSED" * (value < least)
    return "" if most is None else f"at most {most}" + ": MISSED" * (value > most)


def compare(figures, ours, theirs, **target):
    """Print a row with both medians, and the median of the ratios within each round."""
    ratio = statistics.median(a / b for a, b in zip(figures[ours], figures[theirs], strict=True))
    medians = [f"{statistics.median(figures[name]):,.1f}" for name in (ours, theirs)]
    row(ours, medians[0], theirs, medians[1], f"{ratio:.2f}", verdict(ratio, **target))


def comparisons(title, unit):
    heading(title, "hamnet", unit, "Peer", unit, "Ratio", "Target")
