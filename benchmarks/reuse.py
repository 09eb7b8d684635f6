"""The most that resending only the failed blocks of a frame could gain over resending it whole.

The ideal here is one long frame whose blocks each carry a 16-bit check, and are asked for again
at no cost. Both sides use the best product on the ladder, measured with the real decoder.
"""

import numpy as np
from measure import heading, row

from hamnet.codes import product
from hamnet.framing import numbered_code
from hamnet.link.adapt._ladder import LADDER
from hamnet_sim import ber, simulate_transfer


def ideal(code, p):
    words = product(*code)
    point = ber(str(code), f"bsc:{p}", bits=3e6, uncoded=False, workers=1).points[0]
    return (words.k - 16) / words.n * (1 - point.wer)


if __name__ == "__main__":
    heading("Efficiency, simulated", "BER", "hamnet", "Ideal reuse of blocks", "Ratio")
    products = [code for code in map(numbered_code, LADDER) if code.column and code.row.n > 8]
    for p in (1e-3, 1e-2, 3e-2, 5e-2):
        ours = np.mean(
            [simulate_transfer(bytes(1 << 18), f"bsc:{p}", seed=s).goodput for s in range(3)]
        )
        best = max(ideal(code, p) for code in products if code.row.n * p < 2)
        row(p, f"{ours:.2f}", f"{best:.2f}", f"{best / ours:.2f}")
