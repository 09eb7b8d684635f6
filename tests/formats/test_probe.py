import numpy as np
from scipy.signal import max_len_seq

from hamnet.formats import expected


def test_the_pattern_is_the_standard_prbs_15():
    bits = np.unpackbits(expected(0, 5000), bitorder="little")
    assert (bits == max_len_seq(15, taps=[1], length=40_000)[0]).all()
