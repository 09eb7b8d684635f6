"""This module defines `Point`, and computes a point from the tallies of its batches."""

from collections import Counter
from dataclasses import dataclass

from hamnet_sim.channels import Memoryless, with_code_rate
from hamnet_sim.lab._intervals import Estimate, estimate, mean_interval
from hamnet_sim.lab._job import Job, Tallies
from hamnet_sim.lab.theory import Theory, capacity, strata, theory

# These fields are not in the files of release 1.0.0. They are saved only if a point has a value.
LATER_FIELDS = ("ber_bound", "wer_bound")


@dataclass(frozen=True, kw_only=True)
class Point:
    """A point is the result of measuring one code and decoder on one channel.

    In the field names, a "word" is a codeword at the words level, and a frame at the frames and
    link levels. Every word is counted as exactly one of `clean`, `corrected`, `detected` and
    `undetected`.

    The fields that end in `_low` and `_high` are the limits of a 95% confidence interval. If no
    errors were seen, the rate is 0, and you should quote `_high` as an upper bound. The fields that
    end in `_theory` are exact rates, or None if there is no formula.

    With stratified sampling, the counts describe the sampled words, and only the rates describe the
    channel.

    Attributes:
        code, decoder, channel: The names of what was measured.
        curve: The channel's spec with `*` for the swept value, such as "bsc:p=*".
        axis, x: The name of the swept parameter, such as "bsc p", and its value. They are "" and
            None if the channel has no such parameter.
        bits: The number of data bits sent.
        bit_errors: The number of data bits that were wrong after decoding. This includes the errors
            in detected codewords. Lost frames add none.
        ber: The bit error rate after decoding.
        words: The number of words sent.
        clean: The words that arrived with no bit errors.
        corrected: The words that had bit errors, and were decoded correctly.
        detected: The words that the decoder flagged as wrong, and frames that never arrived.
        undetected: The words that were delivered wrong, with no warning.
        miscorrected: Those of the undetected words that the decoder had changed.
        wer: The word error rate: the fraction of words that were detected or undetected.
        undetected_rate: The fraction of words that were undetected.
        capacity: The channel's capacity in bits per sent bit, or None if it is not known.
        goodput: The rate of delivered data as a fraction of the line rate, at the link level.
        latency: The mean seconds to deliver a 16-byte write, at the link level.
        failed_transfers: The number of transfers in which the link failed, at the link level.
        stopped_by: The limit that ended the point: "errors", "bits" or "seconds". It is None if the
            point is unfinished.
        ber_bound, wer_bound: The union bounds, for soft decoding of a small code with BPSK.
    """

    code: str
    decoder: str
    channel: str
    curve: str
    axis: str
    x: float | None
    bits: int
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float
    ber_theory: float | None
    words: int
    clean: int
    corrected: int
    detected: int
    undetected: int
    miscorrected: int
    wer: float
    wer_low: float
    wer_high: float
    wer_theory: float | None
    undetected_rate: float
    undetected_low: float
    undetected_high: float
    undetected_theory: float | None
    capacity: float | None
    goodput: float | None = None
    goodput_low: float | None = None
    goodput_high: float | None = None
    latency: float | None = None
    latency_low: float | None = None
    latency_high: float | None = None
    failed_transfers: int | None = None
    stopped_by: str | None
    ber_bound: float | None = None
    wer_bound: float | None = None


def label_of(point: Point) -> str:
    return curve_name(point.code, point.decoder)


def curve_name(code: str, decoder: str) -> str:
    return code + f" {decoder}" * (decoder != "hard")


def totals(tallies: Tallies) -> Counter[str]:
    total: Counter[str] = Counter()
    for tally in tallies.values():
        total.update(tally)
    return total


def added(before: Tallies, batch: Tallies) -> Tallies:
    """Return the sum of two tallies. A batch that stopped early may lack some or all strata."""
    return before | {
        stratum: totals({"old": before.get(stratum, Counter()), "new": new})
        for stratum, new in batch.items()
    }


def data_bits(job: Job, tally: Counter[str]) -> int:
    return job.data_bits * tally["units" if job.level == "link" else "words"] - tally["bits_cut"]


def _chances(job: Job) -> tuple[dict[str, float], float]:
    """Return the probability of each sampled stratum, and the total of the omitted strata."""
    channel = with_code_rate(job.setting.channel, job.code_rate)
    if not (job.stratified and isinstance(channel, Memoryless)):
        return {"all": 1.0}, 0.0
    chances, rest = strata(job.code.n, job.code.sure_flips(job.decoder), channel.crossover)
    return {str(weight): chance for weight, chance in chances.items()}, rest


def rate(job: Job, tallies: Tallies, name: str) -> Estimate:
    chances, of_bits = _chances(job)[0], name == "bit_errors"
    sampled = [
        (chances.get(stratum, 0.0), tally, data_bits(job, tally) if of_bits else tally["words"])
        for stratum, tally in tallies.items()
    ]
    return estimate(name, sampled, job.cluster * (job.data_bits if of_bits else 1))


def _capacity(job: Job) -> float | None:
    """Return the channel's capacity, unless the line's schedule replaces that channel."""
    if any(change.channel is not None for change in job.line.changes):
        return None
    channel = with_code_rate(job.setting.channel, job.code_rate)
    return capacity(channel, job.decoder, job.level == "words")


def summarise(job: Job, tallies: Tallies, stopped_by: str | None) -> Point:
    """Return the Point for a job's tallies, with its rates, confidence intervals and theory."""
    total, (chances, unsampled) = totals(tallies), _chances(job)
    # If time ran out before every stratum was sampled, the result is only an upper bound.
    unreached = [chance for stratum, chance in chances.items() if stratum not in tallies]
    channel, is_bare = job.setting.channel, job.level == "words"
    known = theory(job.code, job.decoder, channel) if is_bare else Theory()
    fields: dict[str, object] = dict(known._asdict())
    for prefix, count in (
        ("ber", "bit_errors"),
        ("wer", "word_errors"),
        ("undetected", "undetected"),
    ):
        measured = rate(job, tallies, count)
        low, high = measured.interval(unsampled + sum(unreached))
        value, low = (0.0, 0.0) if unreached else (measured.value, low)
        fields["undetected_rate" if prefix == count else prefix] = value
        fields[f"{prefix}_low"], fields[f"{prefix}_high"] = low, high
    if job.level == "link":
        fields["failed_transfers"] = total["failed"]
        for name, runs in (
            ("goodput", total["units"]),
            ("latency", total["units"] - total["failed"] - total["cut"]),
        ):
            names = (name, f"{name}_low", f"{name}_high")
            fields.update(zip(names, mean_interval(total, name, runs), strict=True))
    for name in (
        "bit_errors",
        "words",
        "clean",
        "corrected",
        "detected",
        "undetected",
        "miscorrected",
    ):
        fields[name] = int(total[name])
    return Point(
        code=job.code.name,
        decoder=job.decoder,
        channel=job.setting.name,
        curve=job.setting.curve,
        axis=job.setting.axis,
        x=job.setting.x,
        bits=data_bits(job, total),
        capacity=_capacity(job),
        stopped_by=stopped_by,
        **fields,  # type: ignore[arg-type]
    )
