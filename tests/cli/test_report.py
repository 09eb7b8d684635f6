"""These tests cover the reports on errors that the commands print when they end."""

import re

import pytest
from samples import noise

from hamnet import Stats
from hamnet.cli._report import repairs

NOISY = Stats(bits_corrected=9308, words_corrected=42, frames_failed=5, frames_repaired=5)


@pytest.mark.parametrize(
    ("stats", "of_acks", "expected"),
    [
        (Stats(), False, "corrected no bits"),
        (Stats(), True, "retransmitted 0 frames"),
        (
            NOISY,
            False,
            "corrected 9,308 bits in 42 blocks, repaired 5 failed frames with more parity",
        ),
        (
            Stats(frames_failed=2, frames_cut=1, frames_repaired=1, retransmissions=1),
            False,
            "corrected no bits, repaired 1 failed frame with more parity, "
            "recovered from 2 damaged frames, retransmitted 1 frame",
        ),
        (
            Stats(bits_corrected=1, words_corrected=1, retransmissions=2),
            True,
            "retransmitted 2 frames; in its ACKs, corrected 1 bit in 1 block",
        ),
    ],
)
def test_only_what_happened_is_told(stats, of_acks, expected):
    assert repairs(stats, of_acks=of_acks) == expected


def test_each_end_leads_with_the_outcome_and_verbose_adds_the_counters(start, run, tmp_path):
    (tmp_path / "in").write_bytes(noise(3000))
    receiver = start("receive", "tcp://:0", "out/", "-v")
    sent = run("send", receiver.url(), "in").stderr.splitlines()
    received = receiver.finish()[1]
    assert sent[0].startswith("sent 3,000 bytes in ")
    assert sent[1].startswith("the receiver has it all: ")
    assert re.search(r"received 3,000 bytes .*\nall is intact: corrected no bits\n", received)
    assert re.search(r"^bits_corrected=0 .* frames_failed=0 ", received, re.M)
