"""An event loop that keeps working after the program's main thread has ended.

Opening and closing a serial port need the loop's executor. Python shuts down every
ThreadPoolExecutor when the main thread ends, but other threads and exit handlers may still need to
open or close a port. So this loop starts a new thread for each call instead.
"""

import asyncio
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar, TypeVarTuple

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

if sys.platform == "win32":
    _SystemLoop = asyncio.ProactorEventLoop
else:
    _SystemLoop = asyncio.SelectorEventLoop


class LastingLoop(_SystemLoop):
    def run_in_executor(
        self, executor: Executor | None, func: Callable[[*Arguments], T], *args: *Arguments
    ) -> asyncio.Future[T]:
        return super().run_in_executor(executor or _ThreadPerCall(), func, *args)


class _ThreadPerCall(Executor):
    def submit(self, work: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()

        def run() -> None:
            try:
                future.set_result(work(*arguments, **keywords))
            except Exception as error:
                future.set_exception(error)

        try:
            threading.Thread(target=run, daemon=True).start()
        except RuntimeError:  # From Python 3.12, an exit handler cannot start a thread.
            run()
        return future
