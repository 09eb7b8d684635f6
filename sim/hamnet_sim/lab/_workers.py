"""This module splits a point into batches, and runs them in worker processes.

A batch's size and random numbers depend only on the seed, the point and the batch's index. Batches
are counted in order. So the counts are the same for any number of workers, and after a resume.
"""

import contextlib
import math
import signal
import time
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from itertools import count, islice

import numpy as np

from hamnet import HamnetError
from hamnet_sim.channels import with_code_rate, with_random_offsets
from hamnet_sim.lab._frames import run_frames, run_transfers
from hamnet_sim.lab._inputs import Amount, whole
from hamnet_sim.lab._job import Deadline, Job, Tallies
from hamnet_sim.lab._summary import totals
from hamnet_sim.lab._words import run_words

MAX_WORKERS = 1024
# Worker processes start only after this long, because a shorter run gains nothing from them.
_ALONE_SECONDS = 0.3


def run_batch(job: Job, seed: int, index: int, words: int, deadline: Deadline) -> Tallies:
    """Simulate one batch, and return its tallies.

    A batch stops early at the deadline. Only a point's first batch is sure to measure something.
    """
    if index and deadline.passed():
        return {}
    # Freeing one large block makes glibc keep the working arrays' memory pages between uses.
    np.empty(1 << 24, np.uint8)
    names = f"{job.code.identity} {job.decoder} {job.setting.channel}"
    point = zlib.crc32(names.encode(errors="replace"))
    rng = np.random.Generator(np.random.SFC64([seed, point, index, 1]))
    channel = with_random_offsets(with_code_rate(job.setting.channel, job.code_rate), rng)
    run = {"words": run_words, "frames": run_frames, "link": run_transfers}[job.level]
    tallies = run(job, channel.seeded([seed, point, index, 2]), words, rng, deadline)
    # An unfinished transfer has a lower goodput, so it counts only if it is the point's first.
    return {} if index and totals(tallies)["cut"] else tallies


def _sizes(job: Job, bits: float) -> Iterator[int]:
    """Yield batch sizes in words, until they add up to `bits` data bits.

    The first batches are small, so that a point with many errors does not overshoot its limit by
    much. In a long run the batches grow beyond `largest_batch`, to reduce the scheduling overhead.
    """
    left = bits / job.data_bits
    for index in count():
        largest = job.largest_batch << min(index // 64, 2) * (job.level != "link")
        size = min(job.first_batch << min(index // 2, 40), largest)
        if left <= size:
            yield math.ceil(left / job.unit) * job.unit
            return
        left -= size
        yield size


class Workers(contextlib.ExitStack):
    """This class runs batches in this process, in local worker processes, or on a Dask cluster."""

    def __init__(self, workers: Amount | None, scheduler: str | None) -> None:
        import loky

        super().__init__()
        workers = None if workers is None else whole("workers", workers, 1, MAX_WORKERS)
        self._count: int = workers or loky.cpu_count()
        self._executor: Executor | None = None
        self._began = time.monotonic()
        if scheduler:
            self._join_cluster(scheduler, workers)

    def _join_cluster(self, address: str, workers: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise HamnetError('a scheduler needs Dask: pip install ".[cluster]"') from None
        try:
            client = self.enter_context(Client(address, timeout=10, set_as_default=False))
        except (OSError, ValueError):
            raise HamnetError(f"no Dask scheduler answers at {address}") from None
        self._count = workers or max(1, sum(client.nthreads().values()))
        self._executor = client.get_executor(pure=False)

    def _start_processes(self) -> None:
        import loky

        # loky needs no `__main__` guard in the user's script, and can send classes defined there.
        pool = loky.ProcessPoolExecutor(
            self._count,
            timeout=10,
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )
        self.callback(pool.shutdown, kill_workers=True)
        self._executor = pool

    def batches(
        self, job: Job, seed: int, bits: float, start: int, deadline: Deadline | None = None
    ) -> Generator[Tallies]:
        """Yield the tallies of a point's batches in order, from index `start`."""
        deadline = deadline or Deadline()
        pending: deque[Future[Tallies]] = deque()
        try:
            for index, words in islice(enumerate(_sizes(job, bits)), start, None):
                slow = time.monotonic() > self._began + _ALONE_SECONDS
                if not self._executor and self._count > 1 and slow:
                    self._start_processes()
                if not self._executor:
                    yield run_batch(job, seed, index, words, deadline)
                    continue
                pending.append(self._executor.submit(run_batch, job, seed, index, words, deadline))
                if len(pending) >= 2 * self._count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenExecutor:
            raise HamnetError(
                "a worker process died, perhaps because it ran out of memory"
            ) from None
