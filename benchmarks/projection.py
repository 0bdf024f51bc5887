"""The projection of docs/gpu.md, from what `host_share` counts. It is no measurement."""

# Instructions and bytes for each item, as ptx_tests counts them. A narrower row is taken to cost as its width squared.
WORK = {
    "cells swept": (351, 32),
    "cells swept with moments": (441, 64),
    "cells transported": (809, 76),
    "rows of width 27": (37_800, 11_900),
    "rows of width 12": (7_400, 2_400),
    "multiply-adds": (3.7, 0.4),
    "variances": (51_600, 25_100),
    "sparse entries": (8, 16),
}
# Nominal FP32 instructions, bytes of its memory, and bytes over its bus, in a second.
CARDS = {
    "T4": (4.1e12, 320e9, 16e9),
    "RTX 3060": (6.4e12, 360e9, 32e9),
    "RTX 4090": (41e12, 1008e9, 32e9),
    "H100 SXM": (33e12, 3350e9, 64e9),
}
SHARE_OF_NOMINAL = 0.7
LAUNCH_SECONDS, WAIT_SECONDS = 5e-6, 10e-6


def project(counts: dict[str, float]) -> None:
    for card, (instruction_rate, bandwidth, bus) in CARDS.items():
        kernels = sum(
            counts.get(name, 0) * max(instructions / instruction_rate, size / bandwidth)
            for name, (instructions, size) in WORK.items()
        )
        copies = (counts["bytes uploaded"] + counts["bytes downloaded"]) / bus
        calls = counts["kernels"] * LAUNCH_SECONDS + counts["waits"] * WAIT_SECONDS
        device = (kernels + copies) / SHARE_OF_NOMINAL + calls
        print(f"  {card}: {device:.1f} s on the device, and {device + counts['left']:.1f} s in all")
