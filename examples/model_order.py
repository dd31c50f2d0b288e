"""How many coefficients do the data support, and what does fixing that number hide?

python examples/model_order.py [--quick]
"""

import sys

import numpy as np

import fptbayes as fb

quick = "--quick" in sys.argv
n_max = 3 if quick else 7
starts = [fb.Condition(start=start) for start in (0.1, 0.35, 0.6, 0.85)]

# More events reveal more of a five-coefficient landscape.
bond = fb.Landscape([-0.1, 3.81, 2.84, 3.02, 2.38])
for events in (300,) if quick else (300, 3000, 40_000):
    selection = fb.select(fb.simulate(bond, starts, events, seed=1), n_max)
    choices = {name: selection.best(name) for name in ("aic", "bic", "loo", "evidence")}
    print(f"\n{events:,} events a start: {choices}\n{selection}")

# No order holds a bump exactly. A band at one n ignores that; the default averages over n.
bump = fb.Landscape.from_potential(lambda x: 2 * np.exp(-(((x - 0.5) / 0.2) ** 2)))
data = fb.simulate(bump, starts, 1000, seed=1)
averaged = fb.fit(data, seed=1, n_max=n_max)
x = np.linspace(0.02, 1, 50)
truth = bump.potential(x) - bump.potential(0.0)
print()
for label, draws in {
    f"n = {averaged.n} alone": fb.sample(data, averaged.n, seed=1).draws,
    "averaged over n": averaged.draws,
}.items():
    _, lower, upper = draws.band(x)
    inside = np.mean((lower <= truth) & (truth <= upper))
    print(f"{label}: mean width {np.mean(upper - lower):.2f} kT, truth inside at {inside:.0%} of x")
