"""A steel frame of two storeys and one bay under wind, as an OpenSeesPy program of its own."""

import json
import sys
from pathlib import Path

import openseespy.opensees as ops

BAY, STOREY, STEPS = 6.0, 3.5, 20
# Depth, flange width, flange thickness and web thickness of the H sections, in m.
COLUMN, BEAM = (0.25, 0.25, 0.014, 0.009), (0.35, 0.175, 0.011, 0.007)

given = json.loads(Path(sys.argv[1]).read_text())
with Path(sys.argv[2]).open("a") as ledger:  # So that the benchmark can count the calls itself.
    ledger.write(json.dumps(given) + "\n")

ops.model("basic", "-ndm", 2, "-ndf", 3)
for floor in range(3):
    for side in range(2):
        ops.node(10 * floor + side + 1, side * BAY, floor * STOREY)
ops.fix(1, 1, 1, 1)
ops.fix(2, 1, 1, 1)
ops.geomTransf("PDelta", 1)
for tag, (member, sizes) in enumerate((("column", COLUMN), ("beam", BEAM)), 1):
    depth, width, flange, web = sizes
    ops.uniaxialMaterial("Steel01", tag, given[f"{member}_yield"], given["modulus"], 0.02)
    ops.section("WFSection2d", tag, tag, depth, web, width, flange, 10, 2)
    ops.beamIntegration("Lobatto", tag, tag, 5)
members = [(1, 11, 1), (2, 12, 1), (11, 21, 1), (12, 22, 1), (11, 12, 2), (21, 22, 2)]
for tag, (start, end, section) in enumerate(members, 1):
    ops.element("forceBeamColumn", tag, start, end, 1, section)

ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
for node, share in ((11, 1.0), (12, 0.0), (21, 0.5), (22, 0.0)):
    ops.load(node, share * given["wind"], -given["weight"], 0.0)
ops.system("BandGeneral")
ops.numberer("RCM")
ops.constraints("Plain")
ops.test("NormDispIncr", 1e-8, 50)
ops.algorithm("Newton")
ops.integrator("LoadControl", 1 / STEPS)
ops.analysis("Static")
if ops.analyze(STEPS):
    print("NO CONVERGENCE")
print(f"Roof drift [mm] {1000 * ops.nodeDisp(21, 1):.2f}")
