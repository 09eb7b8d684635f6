"""Show how interleaving lets a Hamming code correct bursts of bit errors.

The code corrects one error in each codeword. Interleaving spreads a burst over many codewords.
"""

import hamnet_sim

for depth in (1, 4, 16, 64):
    results = hamnet_sim.ber("7,4", "burst:rate=2e-5,bits=16", interleave=depth, bits=1e8)
    coded, uncoded = results.points
    print(f"depth {depth:2}: BER {coded.ber:.1e}, against {uncoded.ber:.1e} with no code")
