"""Tables of how the working tree did on drawn lines, alone or beside another revision."""

import statistics
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from yardstick.cases import Case
from yardstick.runs import Outcome

WORST_SHOWN = 8
NORMAL_95 = 1.96


class Row(NamedTuple):
    seed: int
    case: Case
    ours: Outcome
    theirs: Outcome | None


def relative_difference(ours, theirs):
    """Return how much greater the first mean is, and half of a 95% interval, both as shares.

    The samples are paired. The interval is that of a ratio estimator, by the delta method.
    """
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    if len(ours) < 2 or not theirs.any():
        return np.nan, np.nan
    ratio = ours.mean() / theirs.mean()
    spread = np.std(ours - ratio * theirs, ddof=1) / np.sqrt(len(ours)) / theirs.mean()
    return ratio - 1, NORMAL_95 * spread


def print_report(rows, against):
    print(f"{'':20} {'lines':>6} {'share':>6} {'failed':>6}", end="")
    print(f" | {against[:10]:>10} {'failed':>6} | difference, 95%" if against else "")
    _print_group("all", rows)
    for field in ("line_class", "traffic", "event"):
        groups = defaultdict(list)
        for row in rows:
            groups[getattr(row.case, field)].append(row)
        print()
        for name, group in sorted(groups.items()):
            _print_group(name, group)
    if against:
        same = sum(row.ours.wire == row.theirs.wire for row in rows)
        print(f"\nThe same bytes went at the same times on {same} of {len(rows)} lines.")
    _print_lines("Failures", [row for row in rows if row.ours.error])
    finished = [row for row in rows if not row.ours.error]
    if against:
        finished = [row for row in finished if row.ours.share < row.theirs.share]
    finished.sort(key=lambda row: row.ours.share / (row.theirs.share if against else 1))
    _print_lines("The worst of the rest", finished[:WORST_SHOWN])


def _print_group(name, rows):
    ours = [row.ours.share for row in rows]
    text = f"{name:20} {len(rows):6} {statistics.fmean(ours):6.3f} {ours.count(0):6}"
    if rows[0].theirs:
        theirs = [row.theirs.share for row in rows]
        difference, margin = relative_difference(ours, theirs)
        text += f" | {statistics.fmean(theirs):10.3f} {theirs.count(0):6}"
        text += f" | {difference:+6.1%} +- {margin:.1%}"
    print(text)


def _print_lines(title, rows):
    if rows:
        print(f"\n{title}")
    for seed, case, ours, theirs in rows:
        result = ours.error[:70] or f"{ours.share:.3f}"
        if theirs:
            result += f", against {'a failure' if theirs.error else f'{theirs.share:.3f}'}"
        print(f"seed {seed}: {result}\n    {describe(case)}")


def describe(case):
    first, line = case.first, case.first.line
    text = f"{case.traffic} on {case.line_class}: {line.rate:g} B/s, {line.delay:g} s"
    if line.port_rate:
        text += f", port {line.port_rate:g} B/s"
    if case.kind != "wire":
        text += f", buffer {line.queue}"
    specs = dict.fromkeys([first.forward.spec, first.back.spec])
    return f"{text}, {' and '.join(specs)}, {case.event}"
