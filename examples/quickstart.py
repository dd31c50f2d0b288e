"""From lifetimes at five forces to a landscape and a report.

python examples/quickstart.py [FOLDER]
"""

import sys

import fptbayes as fb

# A bond with a barrier of about 12 kT stands in for a measurement. Use fb.read("times.csv").
bond = fb.Landscape([-12.0, 6.0])
scales = fb.Scales(length=1.2, diffusivity=1e4)
forces = [fb.Condition(force=force) for force in (4, 8, 12, 16, 20)]
data = fb.simulate(bond, forces, events=400, seed=1, scales=scales, method="exact")

result = fb.fit(data, seed=1, n_max=3)
print(result)
for warning in result.warnings:
    print(f"\n{warning['code']}: {warning['message']}")

# Anything derived from the landscape comes with its interval.
median, lower, upper = result.lifetime(10.0)
print(f"\nLifetime at 10 pN: {median:.3g} s (90% interval {lower:.3g} to {upper:.3g})")

folder = result.save(sys.argv[1] if len(sys.argv) > 1 else "out/quickstart", overwrite=True)
print(f"The report is {folder / 'report.html'}; fb.load({str(folder)!r}) gives the result back.")
