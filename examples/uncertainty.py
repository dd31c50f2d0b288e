"""How sure is the landscape? Intervals, the prior's share in them, and a check on both.

python examples/uncertainty.py [--quick]
"""

import sys

import numpy as np

import fptbayes as fb

quick = "--quick" in sys.argv
bond = fb.Landscape([0.6, 2.7, 1.16])
starts = [fb.Condition(start=start) for start in (0.1, 0.433, 0.75)]
events = 1000 if quick else 10_000
data = fb.simulate(bond, starts, events, seed=1)

# Three routes to the error of each coefficient, which agree when the data are plentiful.
posterior = fb.sample(data, n=3, seed=1)
bound = np.sqrt(np.diag(np.linalg.inv(fb.fisher_information(bond, starts, events))))
print(posterior)
print("Cramér-Rao bound:", bound.round(3))
print(fb.reconstruct(data, n=3).bootstrap(20 if quick else 200, seed=1))

# Anything derived from a landscape has an interval: compute it for every draw.
draws = posterior.draws
for name, values in {
    "barrier (kT)": draws.barrier().height,
    "lifetime under a force of 2": draws.lifetime(2.0),
}.items():
    median, lower, upper = draws.interval(values)
    print(f"{name}: {median:.3f} (90%: {lower:.3f} to {upper:.3f})")

# Lifetimes at one force cannot give a barrier height, and the result says so.
scales = fb.Scales(length=1.0, diffusivity=1e5)
one_force = fb.simulate(fb.Landscape([-15, 0, 6]), fb.Condition(force=10), 300, 1, scales=scales)
result = fb.fit(one_force, seed=1, n=2)
change = result.summary["support"]["sensitivity"]["barrier_height"]
for prior in ("prior", "wider_prior"):
    interval = change[prior]
    print(f"barrier under the {prior}: {interval['lower']:.1f} to {interval['upper']:.1f} kT")
for warning in result.warnings:
    print(f"{warning['code']}: {warning['message']}")
