"""This module defines the flags of the commands that run a link."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hamnet._errors import ArgumentError
from hamnet.apps import Session
from hamnet.bus import check_bus_options, check_node
from hamnet.carriers import Address, link_address, stdio_address
from hamnet.cli._arguments import Force, read_code, read_nodes
from hamnet.cli._own_line import only_frames_on
from hamnet.cli._terminal import say
from hamnet.files import refuse_to_replace
from hamnet.link import Options
from hamnet.transport import Capture


@Parameter(name="*", group="Link options")
@dataclass(frozen=True, kw_only=True)
class LinkFlags:
    """These flags are shared by `send`, `receive` and `bridge`.

    Parameters
    ----------
    baud
        The baud rate of a serial port. [default: 115200]
    wait
        Wait for ever for the port to appear, and for the peer to connect.
    code
        The error-correcting code for the data that this end sends.
        auto adapts to the noise. Fixed codes include none, 72,64 and 64,57x64,57.
    timeout
        Fail after this long with nothing from the peer. [default: 30, or more on a slow line]
    max_frame
        The maximum size of an encoded frame. [default: 1200 on UDP, otherwise 8192]
    half_duplex
        Always take turns to transmit, or never. [default: detected on a serial line]
    turnaround
        The minimum time to wait for a half-duplex line to change direction.
    link_id
        Connect only to a peer with the same id, from 0 to 65535.
    node
        Be the host of a bus, and connect to the node with this address.
        A bridge takes several addresses, such as 1-5,9.
    as_node
        Be the node with this address on a bus, from 1 to 247.
    capture
        Save the received frames in this pcapng file, for Wireshark.
    verbose
        Print each decision of the link with its cause, and every counter at the end.
    """

    baud: Annotated[str | None, Parameter(metavar="BAUD")] = None
    wait: bool = False
    code: Annotated[str, Parameter(metavar="CODE")] = "auto"
    timeout: Annotated[float | None, Parameter(metavar="SECONDS")] = None
    max_frame: Annotated[int | None, Parameter(metavar="BYTES")] = None
    half_duplex: Annotated[bool | None, Parameter(negative="--full-duplex")] = None
    turnaround: Annotated[float, Parameter(metavar="SECONDS")] = Options.turnaround
    link_id: Annotated[int, Parameter(metavar="ID")] = 0
    node: Annotated[str | None, Parameter(metavar="ADDRESS")] = None
    as_node: Annotated[int | None, Parameter(metavar="ADDRESS")] = None
    capture: Annotated[Path | None, Parameter(metavar="FILE")] = None
    force: Force = False
    verbose: Annotated[bool, Parameter(name=["--verbose", "-v"])] = False

    def options(self) -> Options:
        return Options(
            code=read_code(self.code),
            timeout=self.timeout,
            max_frame=self.max_frame,
            half_duplex=self.half_duplex,
            turnaround=self.turnaround,
            link_id=self.link_id,
        )

    @property
    def nodes(self) -> list[int]:
        return [] if self.node is None else read_nodes(self.node)

    def _check_bus(self, address: Address, *, takes_many_nodes: bool) -> None:
        if self.node is None and self.as_node is None:
            return
        if self.node is not None and self.as_node is not None:
            raise ArgumentError(
                "--node makes this end the host, so it cannot be used with --as-node"
            )
        if len(self.nodes) > 1 and not takes_many_nodes:
            raise ArgumentError("only a bridge reaches several nodes, so give --node one address")
        if self.as_node is not None:
            check_node(self.as_node)
        if address.scheme in ("udp", "-"):
            raise ArgumentError(f"a bus needs a serial port or a serial server, not {address}")
        check_bus_options(self.options())

    @contextlib.contextmanager
    def session(
        self,
        url: str,
        say: Callable[[str], object] = say,
        *,
        data_files: Sequence[int],
        takes_stdio: bool = False,
        takes_many_nodes: bool = False,
    ) -> Iterator[Session]:
        """Yield a session on the line at `url`.

        `data_files` has the descriptors through which the command reads or writes the user's data.
        """
        is_stdio = takes_stdio and url == "-"
        address = stdio_address(self.baud) if is_stdio else link_address(url, self.baud)
        self._check_bus(address, takes_many_nodes=takes_many_nodes)
        node = next(iter(self.nodes), None)
        session = Session(address, self.options(), None, say, self.wait, node, self.as_node)
        with contextlib.ExitStack() as stack:
            stack.enter_context(only_frames_on(session.address, data_files))
            if self.verbose:
                stack.enter_context(_trace_shown(say))
            session.capture = stack.enter_context(self.capturing())
            yield session

    @contextlib.contextmanager
    def capturing(self) -> Iterator[Capture | None]:
        if not self.capture:
            yield None
            return
        refuse_to_replace(self.capture, force=self.force)
        with self.capture.open("wb") as file:
            yield Capture(file)


@contextlib.contextmanager
def _trace_shown(say: Callable[[str], object]) -> Iterator[None]:
    class SayHandler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(record.getMessage())

    logger, handler = logging.getLogger("hamnet.link"), SayHandler()
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
