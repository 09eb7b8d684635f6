"""Running a check on many seeds, from the command line."""

import argparse
from concurrent.futures import ProcessPoolExecutor


def run_seeds(check, description):
    """Returns what `check` gives for each seed that the arguments name. It uses every core."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("count", type=int)
    parser.add_argument("--from", dest="first", type=int, default=0)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        seeds = range(arguments.first, arguments.first + arguments.count)
        return list(pool.map(check, seeds, chunksize=5))
