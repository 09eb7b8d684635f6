"""Plot the bit error rate (BER) of three codes as ber_sweep.png. This needs the plot extra."""

import hamnet_sim

results = hamnet_sim.ber(["7,4", "15,11", "63,57"], "bsc:1e-3..1e-1", errors=1000)
for point in results.points:
    print(
        f"{point.code:6} {point.channel:12} BER {point.ber:.2e} "
        f"({point.ber_low:.2e} to {point.ber_high:.2e}), theory {point.ber_theory:.2e}"
    )
results.plot("ber_sweep.png")
