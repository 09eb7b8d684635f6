"""Running a check on many seeds, from the command line."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial


def run_seeds(check, description):
    """Returns what `check` gives for each seed that the arguments name. It uses every core."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("count", type=int)
    parser.add_argument("--from", dest="first", type=int, default=0)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        seeds = range(arguments.first, arguments.first + arguments.count)
        return list(pool.map(check, seeds, chunksize=5))


def count_verdicts(run, description):
    """Prints how many seeds gave each verdict of `run`. It exits with an error if any raised."""
    verdicts = Counter(run_seeds(partial(_verdict, run), description))
    print(dict(verdicts))
    raise SystemExit("FAILED" in verdicts)


def _verdict(run, seed):
    try:
        return run(seed)
    except Exception as error:
        print(f"seed {seed}: {error!r}", flush=True)
        return "FAILED"
