"""This module adds up the tallies of a point's batches, and converts them to a `Point`."""

from collections import Counter

from hamnet_sim.channels import Memoryless, with_code_rate
from hamnet_sim.lab._intervals import Estimate, estimate, mean_interval
from hamnet_sim.lab._job import Job, Tallies
from hamnet_sim.lab._point import Point
from hamnet_sim.lab.theory import Theory, capacity, strata, theory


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
    chances, rest = strata(
        job.code.n, job.code.guaranteed_corrections(job.decoder), channel.crossover
    )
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
