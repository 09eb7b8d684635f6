"""The flags of the commands that run a link."""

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
    baud: str | None = None
    "A serial port's rate (default 115200)."
    wait: bool = False
    "Wait for ever for the port to appear, and for the peer."
    code: str = "auto"
    "The code for data that this end sends: auto, none, 72,64, 64,57x64,57 and so on."
    timeout: float | None = None
    "Seconds without hearing the peer before giving up (default 30, and more on a slow line)."
    max_frame: int | None = None
    "The most bytes in one encoded frame (default 1200 on UDP)."
    half_duplex: Annotated[bool | None, Parameter(negative="--full-duplex")] = None
    "Always take turns on the line, or never (default: find out, on a serial line)."
    turnaround: float = Options.turnaround
    "Seconds that a half-duplex line needs to change direction."
    link_id: int = 0
    "Ignore ends with another id, from 0 to 65535."
    node: str | None = None
    "Be the host of a bus, and reach the node with this address. A bridge takes several: 1-5,9."
    as_node: int | None = None
    "Be the node with this address on a bus, from 1 to 247."
    capture: Path | None = None
    "Write received frames to this pcapng file."
    force: Force = False
    verbose: Annotated[bool, Parameter(name=["--verbose", "-v"])] = False
    "Print each decision of the link, with its cause, and every counter at the end."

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
            raise ArgumentError("--node makes this end the host, so it cannot go with --as-node")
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
        """`data_files` are the descriptors of what the command reads or writes beside the link."""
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
    class Saying(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(record.getMessage())

    logger, handler = logging.getLogger("hamnet.link"), Saying()
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
