"""This module simulates batches at the frames and link levels, where "words" counts frames."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from hamnet import FrameDecoder
from hamnet.codes import is_rateless
from hamnet.framing import DELIVERED, MAX_BODY, Frame, Kind, LineReader, Stats, framer
from hamnet_sim.channels import Channel, with_random_offsets
from hamnet_sim.lab._job import RATES, Deadline, Job, Tallies
from hamnet_sim.network import run_transfer, with_channels


def run_frames(
    job: Job, channel: Channel, frames: int, rng: np.random.Generator, deadline: Deadline
) -> Tallies:
    """Send `frames` random frames through the channel, and count the outcomes.

    A frame that never arrives counts as detected. Bit errors are counted only in delivered
    payloads.
    """
    encoder, feed = framer(job.frame_code), _decoder_for(job)
    stretches: list[Counter[str]] = [Counter() for _ in range(frames // job.unit)]
    awaited: dict[bytes, int] = {}
    previous = b""
    for number in range(frames):
        if number and not number % job.unit and deadline.passed():
            del stretches[number // job.unit :]
            break
        payload = rng.bytes(job.payload)
        awaited = {previous: awaited[previous]} if previous in awaited else {}
        # The previous frame is still awaited, because a frame that lost a byte is only completed by
        # the next frame's bytes.
        awaited[payload] = number
        for _, data in channel.deliver(encoder.encode(payload, Kind.MESSAGE)):
            for frame in feed(data):
                if frame.payload in awaited:
                    stretch = stretches[awaited.pop(frame.payload) // job.unit]
                    stretch["corrected" if frame.corrected else "clean"] += 1
                elif frame.payload not in (payload, previous) and payload in awaited:
                    wrong = (int.from_bytes(frame.payload) ^ int.from_bytes(payload)).bit_count()
                    stretch = stretches[awaited.pop(payload) // job.unit]
                    stretch.update(undetected=1, miscorrected=frame.corrected > 0, bit_errors=wrong)
        previous = payload
    tally: Counter[str] = Counter()
    for stretch in stretches:
        tally.update(_completed(stretch, job.unit))
    return {"all": tally}


def _decoder_for(job: Job) -> Callable[[bytes], list[Frame]]:
    if not is_rateless(job.frame_code):
        return FrameDecoder().feed  # This is faster, because it does not look for rateless frames.
    line = LineReader(Stats(), MAX_BODY)
    return lambda data: [
        Frame(frame.payload, job.frame_code, frame.bits_corrected)
        for frame in line.read_all(data)
        if frame.outcome == DELIVERED
    ]


def run_transfers(
    job: Job, channel: Channel, transfers: int, rng: np.random.Generator, deadline: Deadline
) -> Tallies:
    """Run `transfers` transfers of random data over a simulated link, and count the outcomes."""
    tally: Counter[str] = Counter()
    line = with_channels(job.line, lambda other: with_random_offsets(other, rng))
    for _ in range(transfers):
        data = rng.bytes(job.payload)
        seed = int(rng.integers(1 << 62))
        run = run_transfer(data, channel, line, seed, {"code": job.frame_code}, deadline.passed)
        wrong = int.from_bytes(run.received) ^ int.from_bytes(data[: len(run.received)])
        # If the channel duplicates datagrams, more frames can be delivered than were sent.
        frames = max(run.sender.frames_sent, run.receiver.frames_delivered)
        counts = Counter(
            clean=run.receiver.frames_delivered - run.receiver.frames_corrected - (wrong > 0),
            corrected=run.receiver.frames_corrected,
            undetected=int(wrong > 0),
            bit_errors=wrong.bit_count(),
        )
        tally.update(_completed(counts, frames))
        tally.update(failed=run.error is not None)
        if run.error is None and run.latency is None:
            tally.update(cut=1, bits_cut=8 * (len(data) - len(run.received)))
        for name, value in (("goodput", run.goodput), ("latency", run.latency or 0.0)):
            tally.update({name: value, f"{name}^2": value**2})
    return {"all": tally}


def _completed(counts: Counter[str], frames: int) -> Counter[str]:
    """Add the derived counts and the squares to the tally of one independent sample."""
    counts["word_errors"] = frames - counts["clean"] - counts["corrected"]
    counts.update(words=frames, units=1, detected=counts["word_errors"] - counts["undetected"])
    counts.update({f"{name}^2": counts[name] ** 2 for name in RATES})
    return counts
