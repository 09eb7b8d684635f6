"""Small helpers for running concurrent work on the asyncio event loop."""

import asyncio
import contextlib
import threading
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


class Tasks:
    """Keep background tasks alive until they end, because the loop holds only weak references.

    `on_error` is called with any exception that a task raises. Without `on_error`, the event loop
    reports the exception.
    """

    def __init__(self, on_error: Callable[[BaseException], object] | None = None) -> None:
        self._running: set[asyncio.Task[None]] = set()
        self._on_error = on_error

    def __len__(self) -> int:
        return len(self._running)

    def spawn(self, work: Coroutine[Any, Any, None], name: str | None = None) -> asyncio.Task[None]:
        task = asyncio.create_task(work, name=name)
        self._running.add(task)
        task.add_done_callback(self._on_done)
        return task

    def _on_done(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if self._on_error and not task.cancelled() and (error := task.exception()):
            self._on_error(error)

    async def wait(self) -> None:
        if self._running:
            await asyncio.wait(self._running)

    async def cancel(self) -> None:
        """Cancel every task, and wait until all have ended."""
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)


async def in_thread(work: Callable[[], T]) -> T:
    """Run `work` in a daemon thread, and return its result.

    Unlike with `asyncio.to_thread`, a call that is blocked on a pipe does not delay the program's
    exit.
    """
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def settle(setter: Callable[[T], None] | Callable[[Exception], None], value: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(lambda: future.done() or setter(value))  # type: ignore[arg-type]

    def run() -> None:
        try:
            settle(future.set_result, work())
        except Exception as error:
            settle(future.set_exception, error)

    threading.Thread(target=run, daemon=True).start()
    return await future


async def all_or_first_error(*work: Awaitable[object]) -> None:
    """Await all the work concurrently. If one item fails, cancel the rest and raise its error."""
    tasks = [asyncio.ensure_future(item) for item in work]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def ready(descriptor: int, *, writing: bool) -> None:
    """Wait until a read (or with `writing`, a write) on this file descriptor would not block."""
    loop, event = asyncio.get_running_loop(), asyncio.Event()
    (loop.add_writer if writing else loop.add_reader)(descriptor, event.set)
    try:
        await event.wait()
    finally:
        (loop.remove_writer if writing else loop.remove_reader)(descriptor)
