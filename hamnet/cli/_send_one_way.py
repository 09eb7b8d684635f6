"""This module runs `hamnet send --one-way`."""

import contextlib
import math
import tempfile
import time
from collections.abc import Sequence
from random import Random
from typing import Any

from hamnet._errors import ArgumentError, HamnetError, LinkError
from hamnet._failures import failing_to
from hamnet.apps import Selection, Tally
from hamnet.apps.one_way import Carousel, OneWayLine, Transmitter, pack_contents
from hamnet.cli._arguments import read_amount, read_code
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._live_progress import live_progress
from hamnet.cli._one_way_line import one_way_line
from hamnet.cli._report import count, incomplete
from hamnet.cli._terminal import say

_DEFAULT_REDUNDANCY = 0.5


async def send_one_way(
    url: str,
    paths: Sequence[str],
    listens: bool,
    redundancy: str | None,
    rate: str | None,
    link: LinkFlags,
) -> None:
    repair = _DEFAULT_REDUNDANCY if redundancy is None else read_amount(redundancy, "--redundancy")
    tally = Tally(say)

    def packing() -> dict[str, Any]:
        return {"description": "packing", "completed": tally.progress.moved, "total": tally.total}

    with (
        contextlib.closing(Selection(paths)) as selection,
        one_way_line(url, link, sends=True, listens=listens) as line,
        failing_to(f"use a temporary file in {tempfile.gettempdir()}", HamnetError),
        tempfile.TemporaryFile() as contents,
    ):
        if selection.is_pipe:
            raise ArgumentError(
                "--one-way sends files and folders: for a pipe, see `hamnet encode`"
            )
        transmitter = Transmitter(
            line,
            code=read_code(link.code),
            max_frame=link.max_frame,
            rate=None if rate is None else read_amount(rate, "--rate"),
            link_id=link.link_id,
        )
        with live_progress(packing):
            transfer_id, size = await pack_contents(selection, tally, contents)
        layout = transmitter.layout_for(transfer_id, size)
        stored = tally.stored
        say(
            f"transfer {transfer_id.hex()} holds {stored.moved:,} bytes in "
            f"{count(stored.moved_files, 'file')}, as {count(layout.data_pieces, 'piece')}"
        )
        await _transmit(Carousel(contents, layout, repair, Random()), transmitter, line)
    if tally.problems:
        raise incomplete("sent", tally.problems)


async def _transmit(carousel: Carousel, transmitter: Transmitter, line: OneWayLine) -> None:
    data_pieces, piece_size = carousel.layout.data_pieces, carousel.layout.piece_size
    total = carousel.total and carousel.total * piece_size

    def progress() -> dict[str, Any]:
        label = "data" if transmitter.pieces_sent < data_pieces else "repair data"
        done = transmitter.pieces_sent * piece_size
        return {"description": label, "completed": done, "total": total}

    began = math.inf
    try:
        async with line.opened() as carrier:
            began = time.monotonic()
            with live_progress(progress), contextlib.closing(carousel.pieces()) as pieces:
                await transmitter.send(pieces, carrier)
    except LinkError as error:
        # The reader of a pipe or a socket may close it once it has enough pieces.
        has_left = isinstance(error.__cause__, ConnectionError) and line.address.scheme != "serial"
        if not (has_left and transmitter.pieces_sent >= data_pieces):
            raise
        say("the reader has closed the line")
    finally:
        if sent := transmitter.pieces_sent:
            seconds = time.monotonic() - began
            say(
                f"sent {count(min(sent, data_pieces), 'piece')} of data and "
                f"{max(0, sent - data_pieces):,} of repair data in {seconds:.2f} s, "
                f"which took {transmitter.bytes_sent:,} bytes with code {transmitter.code}"
            )
            say("with no return path, this end cannot know whether anything arrived")
