"""Run a connection on its own thread, so that other threads can make blocking calls on it.

The thread runs an event loop, so the link sends acknowledgements (ACKs) and retransmissions between
the program's calls. Received bytes wait in one buffer, and a read removes them only as it returns.
So a timeout or a Ctrl-C loses no bytes. One lock guards all the shared state.
"""

import asyncio
import contextlib
import math
import os
import threading
import time
from collections.abc import Callable

from hamnet._errors import LinkError, LinkResetError
from hamnet.carriers import Address, open_carrier
from hamnet.framing import Stats
from hamnet.link import Options
from hamnet.transport._connection import Connection
from hamnet.transport._lasting_loop import LastingLoop

_READ_BUFFER = 1 << 16  # Above this many unread bytes, the link's flow control stops the peer.
_WRITE_BUFFER = 1 << 14  # This many unsent bytes fill two of the largest frames.
# Windows handles Ctrl-C only between waits, so a wait lasts at most this many seconds.
_MAX_WAIT = 0.2


class BackgroundLink(asyncio.Protocol):
    """Offer blocking calls on a connection that runs on a background thread.

    `open` returns once the carrier is open, and the handshake continues in the background. Times
    are in seconds, and may be infinite. The `asyncio.Protocol` methods run on the link's thread.
    """

    def __init__(self, address: Address, options: Options) -> None:
        # Ctrl-C can interrupt `with` on a Condition and leave it locked. It cannot do that to a
        # plain lock, so the code always enters `self._lock`.
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._thread = threading.Thread(
            target=self._run, args=(address, options), name=f"hamnet {address}", daemon=True
        )
        self._process = os.getpid()
        self._name = str(address)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._opening: asyncio.Task[object] | None = None
        self._connection: Connection | None = None
        self._disconnected = asyncio.Event()
        self._ended = self.closing = False

        self._received = bytearray()
        self._arrivals = 0
        self._reading_paused = self._read_cancelled = False
        self._at_eof = self._eof_reported = False

        self._written = bytearray()  # The link's thread has yet to take these bytes.
        self._unsent = 0  # This is the size of the link's write buffer when it was last checked.
        self._lost_data = False
        self._error: Exception | None = None
        self._error_reported = False

    # The program's threads call the following methods.

    def open(self) -> None:
        self._thread.start()
        try:
            with self._lock:
                self._wait(lambda: self._connection or self._ended)
                if not self._connection:
                    self._raise_failure()
        except BaseException:
            self.close(0)
            raise

    @property
    def stats(self) -> Stats:
        assert self._connection
        return self._connection.link.stats

    def available(self) -> int:
        with self._lock:
            self._check_usable()
            self._check_for_end()
            return len(self._received)

    def read(
        self, size: float, terminator: bytes | None, seconds: float, *, per_byte: bool = False
    ) -> bytes:
        """Read until `size` bytes or the terminator have arrived, or until `seconds` have passed.

        With `per_byte`, the timeout restarts whenever a byte arrives.
        """
        with self._lock:
            self._check_usable()
            deadline = time.monotonic() + seconds
            while True:
                if terminator and (found := self._received.find(terminator)) >= 0:
                    size = min(size, found + len(terminator))
                if len(self._received) >= size or not self._wait_for_more(deadline):
                    break
                deadline = time.monotonic() + seconds if per_byte else deadline
            if size:
                self._check_for_end()
            data = bytes(self._received[: int(min(size, len(self._received)))])
            del self._received[: len(data)]
            if len(self._received) < _READ_BUFFER:
                self._resume_reading()
            return data

    def _wait_for_more(self, deadline: float) -> bool:
        """Wait for more bytes. Return False on a timeout, a cancellation or the end of input."""
        before = self._arrivals
        self._resume_reading()
        if time.monotonic() >= deadline:
            return False
        self._wait(
            lambda: self._arrivals > before or self._read_cancelled or self._input_is_over,
            deadline,
        )
        if self._arrivals > before:
            return True
        self._read_cancelled = False
        return False

    @property
    def _input_is_over(self) -> bool:
        return self._at_eof or self._ended or self.closing

    def _check_for_end(self) -> None:
        """Raise if nothing is left to read, and nothing more can arrive.

        The first call after the peer closes does not raise. The program sees an end of file, which
        ends a loop over lines. Later calls raise, because a loop that treats an empty read as a
        timeout would otherwise spin for ever.
        """
        if self._received or self.closing:
            return
        if self._at_eof and not self._eof_reported:
            self._eof_reported = True
        elif self._at_eof or self._ended:
            self._raise_failure()

    def cancel_read(self) -> None:
        with self._lock:
            self._read_cancelled = True
            self._changed.notify_all()

    def discard_input(self) -> None:
        """Discard all received data.

        The link's thread does the work, because the link may hold data that is not yet in the
        buffer.
        """
        done = threading.Event()

        def discard(connection: Connection) -> None:
            with self._lock:
                connection.link.read()
                self._received.clear()
                self._resume_reading()
                done.set()
                self._changed.notify_all()

        with self._lock:
            self._check_usable()
            self._post(discard)
            self._wait(lambda: done.is_set() or self._ended)
            if not done.is_set():
                self._received.clear()

    def write(self, data: bytes, seconds: float) -> int:
        """Queue data for up to `seconds`, and return the number of bytes that were queued."""
        deadline, taken = time.monotonic() + seconds, 0
        with self._lock:
            self._check_writable()
            while taken < len(data) and self._wait_for_backlog(_WRITE_BUFFER - 1, deadline):
                piece = data[taken : taken + _WRITE_BUFFER - self._backlog]
                self._post(self._send)  # `_send` waits for the lock, so it will see this piece.
                self._written += piece
                taken += len(piece)
        return taken

    def flush(self, seconds: float) -> None:
        with self._lock:
            self._check_usable()
            if self._backlog:
                self._wait_for_backlog(0, time.monotonic() + seconds)

    @property
    def _backlog(self) -> int:
        return len(self._written) + self._unsent

    def _wait_for_backlog(self, limit: int, deadline: float) -> bool:
        """Wait until at most `limit` bytes are unsent. Return False at the deadline."""
        in_time = self._wait(
            lambda: self._backlog <= limit or self._ended or self.closing, deadline
        )
        self._check_writable()
        return in_time

    def start_closing(self) -> None:
        """Wake every waiting call, and make the link send its remaining data and close."""
        if self._process == os.getpid():
            with self._lock:
                self.closing = True
                self._post(self._close)
                self._changed.notify_all()

    def close(self, seconds: float) -> None:
        """Close the link, and abort it if closing takes more than `seconds`.

        Raise if written data was lost, unless an earlier call has raised for the same failure.
        """
        if self._process != os.getpid():
            return
        self.start_closing()
        try:
            with self._lock:
                self._wait(lambda: self._ended, time.monotonic() + seconds)
        finally:
            if self._loop and not self._ended:
                with contextlib.suppress(RuntimeError):  # The loop has just closed.
                    self._loop.call_soon_threadsafe(self._abort)
            self._thread.join()
        if self._lost_data and self._error and not self._error_reported:
            self._raise_failure()

    def _check_usable(self) -> None:
        if self._process != os.getpid():
            raise LinkError(f"{self._name} was opened before a fork: open it in this process")
        if self.closing:
            raise LinkError(f"{self._name} is closed")

    def _check_writable(self) -> None:
        self._check_usable()
        if self._ended:
            self._raise_failure()

    def _raise_failure(self) -> None:
        if not self._error:
            raise LinkResetError("the peer has closed the connection")
        self._error_reported = True
        raise self._error.with_traceback(None)

    def _wait(self, is_done: Callable[[], object], deadline: float = math.inf) -> bool:
        while not is_done():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            try:
                self._changed.wait(min(left, _MAX_WAIT))
            except BaseException:
                # If Ctrl-C comes just as `wait` releases the lock, `wait` does not reacquire it.
                if not self._lock._is_owned():  # type: ignore[attr-defined]
                    self._lock.acquire()
                raise
        return True

    def _resume_reading(self) -> None:
        if self._reading_paused:
            self._post(Connection.resume_reading)
            self._reading_paused = False

    def _post(self, action: Callable[[Connection], object]) -> None:
        """Call `action(connection)` on the link's thread, unless the connection has ended."""
        if self._loop and self._connection and not self._ended:
            self._loop.call_soon_threadsafe(action, self._connection)

    # The following methods run on the link's thread.

    def _run(self, address: Address, options: Options) -> None:
        with asyncio.Runner(loop_factory=LastingLoop) as runner:
            runner.run(self._serve(address, options))

    async def _serve(self, address: Address, options: Options) -> None:
        self._opening, self._loop = asyncio.current_task(), asyncio.get_running_loop()
        try:
            carrier = await open_carrier(address, None, options.least_timeout)
            connection = Connection(carrier, options, None)
            connection.set_write_buffer_limits(0)  # `resume_writing` then means that all is sent.
            connection.start(self)
            with self._lock:
                self._connection = connection
                self._changed.notify_all()
            if self.closing:
                connection.abort()
            await self._disconnected.wait()
            self._lost_data = connection.link.unacked > 0
        except asyncio.CancelledError:
            pass  # The program was interrupted while it opened the port.
        except Exception as error:
            self._error = error
        finally:
            with self._lock:
                self._ended = True
                self._lost_data |= bool(self._written)
                self._changed.notify_all()

    def _send(self, connection: Connection) -> None:
        with self._lock:
            data = bytes(self._written)
        connection.write(data)
        if not connection.is_closing():  # Otherwise the data was not taken, and counts as lost.
            with self._lock:
                del self._written[: len(data)]
                self.resume_writing()

    def _close(self, connection: Connection) -> None:
        if connection.link.established or connection.link.unacked:
            connection.close()
        else:
            connection.abort()  # No peer has connected, and there is no data to deliver.

    def _abort(self) -> None:
        if self._connection:
            self._connection.abort()
        elif self._opening:
            self._opening.cancel()

    def resume_writing(self) -> None:
        assert self._connection
        with self._lock:
            self._unsent = self._connection.get_write_buffer_size()
            self._changed.notify_all()

    def data_received(self, data: bytes) -> None:
        assert self._connection
        with self._lock:
            self._received += data
            self._arrivals += 1
            if len(self._received) >= _READ_BUFFER:
                self._reading_paused = True
                self._connection.pause_reading()
            self._changed.notify_all()

    def eof_received(self) -> bool:
        with self._lock:
            self._at_eof = True
            self._changed.notify_all()
        return True  # The peer may have ended only its own direction.

    def connection_lost(self, exc: Exception | None) -> None:
        self._error = exc
        self._disconnected.set()
