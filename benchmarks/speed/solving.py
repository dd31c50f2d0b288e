"""The forward model and the simulator."""

import numpy as np

import fptbayes as fb
from benchmarks.speed import peers
from benchmarks.speed.common import BOND, HELD, MEAN_TIME, Line, best_of, faster, seconds
from fptbayes.forward.batched import transforms
from fptbayes.forward.collocation import collocation_laplace
from fptbayes.forward.medium import Expansion


def _series_transform(s):
    """w by the power series of w'' + U w' = s w, which owes nothing to any solver here."""
    terms = [np.ones_like(s), np.zeros_like(s)]
    for k in range(400):
        term = (s + 10 * k) * terms[k] - 4 * (k + 1) * terms[k + 1]
        terms.append((term - (6 * (k - 1) * terms[k - 1] if k else 0)) / ((k + 1) * (k + 2)))
    return np.polynomial.polynomial.polyval(HELD.start, np.array(terms)) / sum(terms)


def _series_density(t, nodes=22):
    """The series inverted on Weideman's Talbot contour, to about 1e-11."""
    angle = (np.arange(nodes) + 0.5) * np.pi / nodes
    z = 2 * nodes * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    slope = 0.5017 / np.tan(0.6407 * angle) - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2
    values = _series_transform(z / t[:, None]) * np.exp(z) * (slope + 0.2645j)
    return 2 * values.sum(axis=1).imag / t


def transform():
    s, expansion = np.geomspace(0.1, 300, 64), Expansion(5)
    batch = np.append(BOND.coefficients, [0, 0]) + np.random.default_rng(0).normal(0, 0.3, (48, 5))
    batch[0] = np.append(BOND.coefficients, [0, 0])
    ours, values = best_of(300, lambda: transforms(expansion.under(batch, HELD), s))
    dense, plain = best_of(20, lambda: collocation_laplace(BOND, HELD, s))
    error, plain_error = (abs(w / _series_transform(s) - 1).max() for w in (values[0], plain))
    yield Line(
        "Transform at 64 s, n = 5, 48 vectors at a time",
        f"{seconds(ours / 48)} a vector, error {error:.0e}",
        f"dense solve for each s: {seconds(dense)}, error {plain_error:.0e}",
        faster(ours / 48, dense),
    )


def density():
    t = np.linspace(0.01, 2.0, 1000)
    exact = _series_density(t)
    ours, values = best_of(300, lambda: fb.density(BOND, HELD, t))
    for name, solve in (("PyDDM", peers.pyddm_density), ("kramers", peers.kramers_density)):
        other, theirs = best_of(2, lambda solve=solve: solve(t))
        yield Line(
            "Density at 1000 times",
            f"{seconds(ours)}, error {abs(values - exact).max():.0e}",
            f"{name}: {seconds(other)}, error {abs(theirs - exact).max():.0e}",
            faster(ours, other),
        )


def stepping(dt=1e-4):
    def cost(repeats, run):
        elapsed, times = best_of(repeats, run)
        error = times.std() / np.sqrt(len(times))
        bias = f"mean off by {times.mean() / MEAN_TIME - 1:+.1%} ± {error / MEAN_TIME:.1%}"
        return elapsed / (times.sum() / dt), bias

    def run(threads):
        return fb.simulate(BOND, HELD, 100_000, 1, method="euler", dt=dt, threads=threads).times

    (one, bias), (two, _) = cost(5, lambda: run(1)), cost(5, lambda: run(2))
    other, other_bias = cost(1, lambda: peers.kramers_times(10_000, dt))
    yield Line(
        "A step with the crossing test, dt = 1e-4",
        f"{seconds(one)}, {bias}",
        f"kramers: {seconds(other)}, {other_bias}",
        faster(one, other),
    )
    yield Line(
        "The same on two threads", seconds(two), "one thread", f"{one / two:.2f} times faster"
    )
