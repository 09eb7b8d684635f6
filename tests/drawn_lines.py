"""Run the link on lines drawn at random, on the simulated clock and on every core.

python tests/drawn_lines.py 2000 --against 1.1.0   compare with a release or a commit, on new seeds
python tests/drawn_lines.py 500 --from 0           run seeds 0 to 499
python tests/drawn_lines.py 200 --only radio       run only lines that are described with this text
python tests/drawn_lines.py 1 --from 42            replay seed 42, and show its trace

A line's share is the least time that its traffic could take, over the time that it took. A failure
counts as 0. The status is 1 if more lines fail than under the other revision, or if any do alone.
"""

import argparse
import functools
import hashlib
import json
import logging
import secrets
from concurrent.futures import ProcessPoolExecutor
from itertools import islice

from yardstick.cases import draw
from yardstick.report import Row, describe, print_report
from yardstick.revisions import ROOT, install, link_package
from yardstick.runs import Outcome, Run

MAX_DRAWS_PER_LINE = 200
# An outcome of another revision is kept for as long as none of these changes.
SIMULATOR = [
    "tests/yardstick/cases.py",
    "tests/yardstick/bound.py",
    "tests/yardstick/runs.py",
    "sim/hamnet_sim/network/*.py",
    "sim/hamnet_sim/channels/*.py",
]


def ours(seed):
    return Run(draw(seed), seed).outcome()


def theirs(folder, seed):
    saved = folder / f"outcomes-{simulator_hash()}" / f"{seed}.json"
    if not saved.exists():
        saved.parent.mkdir(exist_ok=True)
        saved.write_text(json.dumps(Run(draw(seed), seed, link_package(folder)).outcome()))
    return Outcome(*json.loads(saved.read_text()))


@functools.cache
def simulator_hash():
    files = sorted(path for pattern in SIMULATOR for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def row(folder, seed):
    return Row(seed, draw(seed), ours(seed), folder and theirs(folder, seed))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", type=int)
    parser.add_argument("--from", dest="first", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("--against", metavar="REVISION")
    parser.add_argument("--only", default="", metavar="TEXT")
    arguments = parser.parse_args()
    folder = arguments.against and install(arguments.against)
    drawn = range(arguments.first, arguments.first + MAX_DRAWS_PER_LINE * arguments.count)
    matching = (seed for seed in drawn if arguments.only in describe(draw(seed)))
    if not (seeds := list(islice(matching, arguments.count))):
        parser.error("no such line is drawn")
    print(f"Seeds {seeds[0]} to {seeds[-1]}", flush=True)
    if len(seeds) == 1:
        print(draw(seeds[0]), flush=True)
        logging.basicConfig(level=logging.DEBUG, format="%(message)s")
        rows = [row(folder, seeds[0])]
    else:
        with ProcessPoolExecutor() as pool:
            rows = list(pool.map(functools.partial(row, folder), seeds, chunksize=5))
    print_report(rows, arguments.against)
    allowed = sum(bool(row.theirs and row.theirs.error) for row in rows)
    return sum(bool(row.ours.error) for row in rows) > allowed


if __name__ == "__main__":
    raise SystemExit(main())
