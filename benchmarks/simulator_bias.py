"""The bias of the simulator's mean time at its default step, and its speed.

    python benchmarks/simulator_bias.py [--steps N] [--multiple M] [--only WORD] [--speed]

Exact means come from a quadrature that shares nothing with the simulator or the solver. A bias of
0.1% is hard to see directly, so it is measured at 4 to 32 times the default step and, being of
first order, divided by that factor. ``--multiple 1`` measures it directly.
"""

import argparse
import time

import numpy as np
from scipy.integrate import cumulative_trapezoid

from simulate.medium import Medium
from simulate.passage import first_passages
from simulate.planning import plan
from simulate.pulls import Pulls


def common(x):
    return -4 * x + 5 * x**2 - 2 * x**3


def lennard_jones(x):
    return 12 * ((0.3 / x) ** 12 - (0.3 / x) ** 6)


# name: potential, start, diffusivity
CASES = {
    "U = 4 - 10x + 6x²": (common, 0.3, None),
    "the same from 0.99": (common, 0.99, None),
    "slope of 4 kT towards the wall": (lambda x: 4 * x, 0.0, None),
    "slope of 50 kT away from it": (lambda x: -50 * x, 0.0, None),
    "steep parabola, 30 kT downhill": (lambda x: -30 * x**2, 0.0, None),
    "harmonic well, 5 kT cusp": (lambda x: 5 * ((x - 0.4) / 0.6) ** 2, 0.4, None),
    "smooth barrier of 4 kT": (lambda x: 2 * np.cos(2 * np.pi * (x + 0.25)), 0.25, None),
    "drift 2/x": (lambda x: -2 * np.log(x), 0.0, None),
    "drift 0.5/x - 4": (lambda x: 4 * x - 0.5 * np.log(x), 0.0, None),
    "drift -0.5/x + 3": (lambda x: 0.5 * np.log(x) - 3 * x, 0.2, None),
    "Lennard-Jones, 3 kT": (lennard_jones, 0.34, None),
    "D = exp(2x)": (common, 0.3, lambda x: np.exp(2 * x)),
}


def exact_mean(potential, start, diffusivity):
    """∫ exp(Φ(y)) / D(y) ∫ exp(-Φ(z)) dz dy, in u = sqrt(x) to resolve the wall."""
    u = np.linspace(1e-7, 1, 400_001)
    x, phi = u**2, np.minimum(potential(u**2), 300)
    inner = cumulative_trapezoid(2 * u * np.exp(-phi), u, initial=0)
    outer = 2 * u * inner * np.exp(phi) / (diffusivity(x) if diffusivity else 1)
    total = cumulative_trapezoid(outer[::-1], -u[::-1], initial=0)[::-1]
    return np.interp(start, x, total)


def slope_of(potential):
    return lambda x: -potential(x + 1e-30j).imag * 1e30


def bias_table(steps, fixed_multiple, only):
    print("| Landscape | Default step | Bias of the mean (%) |\n|---|---|---|")
    for name, (potential, start, diffusivity) in CASES.items():
        if only not in name:
            continue
        medium = Medium(slope_of(potential), diffusivity)
        forecast = plan(medium, Pulls(1, start=start))
        # Steps that are long, or few to a path, would bring in the terms of higher order.
        multiple = fixed_multiple or np.clip(min(1e-3 / forecast.dt, forecast.steps / 100), 4, 32)
        count = int(min(steps * multiple / forecast.steps, 1e7))
        run = first_passages(medium, Pulls(count, start=start), dt=multiple * forecast.dt, seed=1)
        ratio = run.times / exact_mean(potential, start, diffusivity)
        bias, error = np.array([ratio.mean() - 1, ratio.std() / count**0.5]) * 100 / multiple
        print(f"| {name} | {forecast.dt:.1e} | {bias:+.3f} ± {error:.3f} |", flush=True)


def speed():
    for name, diffusivity in (("series", None), ("table", np.ones_like)):
        medium, best = Medium(slope_of(common), diffusivity), {1: np.inf, 2: np.inf}
        for threads in (1, 2) * 12:
            began = time.perf_counter()
            run = first_passages(medium, Pulls(16_384, start=0.3), dt=1e-4, threads=threads)
            each = (time.perf_counter() - began) / (run.times.sum() / run.dt)
            best[threads] = min(best[threads], each * 1e9)
        print(f"{name}: {best[1]:.2f} ns a step; two threads {best[1] / best[2]:.2f} times faster")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=float, default=1e9, help="steps for each landscape")
    parser.add_argument("--multiple", type=float, help="of the default step")
    parser.add_argument("--only", default="", help="landscapes with this in their name")
    parser.add_argument("--speed", action="store_true", help="time the steps instead")
    options = parser.parse_args()
    if options.speed:
        speed()
    else:
        bias_table(options.steps, options.multiple, options.only)
