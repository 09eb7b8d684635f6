"""This module defines `Point`, the result of measuring one code on one channel."""

from dataclasses import dataclass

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
