"""The program of command-settlement.toml: consolidation of clay layers under a wide fill.

It stands in for a finite-element program. It reads a file, and prints rounded numbers.
"""

import math
import sys

SLICES = 10

with open(sys.argv[1]) as deck:  # noqa: PTH123 - importing pathlib would slow every call.
    cards = [line.split() for line in deck if not line.startswith("*")]

load = stress = total = 0.0
for kind, *words in cards:
    numbers = [float(word) for word in words]
    if kind == "FILL":
        load += numbers[0] * numbers[1]
        continue
    thickness, weight, void_ratio, cc, cs, overconsolidation = numbers
    if min(numbers) < 0:
        sys.exit("ERROR: a soil constant is negative")
    settlement = 0.0
    for k in range(SLICES):
        before = stress + weight * thickness * (k + 0.5) / SLICES
        yielding = before + min(overconsolidation, load)
        fall = cs * math.log10(yielding / before) + cc * math.log10((before + load) / yielding)
        settlement += 1000 * fall / (1 + void_ratio) * thickness / SLICES
    stress += weight * thickness
    total += settlement
    print(f"Layer of {thickness:4.1f} m [mm]   {settlement:8.1f}")
print(f"Total settlement [mm]  {total:8.1f}")
