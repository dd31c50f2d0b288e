"""The measured values behind docs/paper.md, as Markdown."""

from dataclasses import replace
from itertools import combinations

import numpy as np

import fptbayes as fb
from fptbayes.studies.conditioning import best_start
from fptbayes.studies.paper import CASES, SECOND, random_case

from .curvature import BOND, FIRST, amplitude_scan, start_scan, starts, weight_scan
from .inverse import solved

SEEDS = 100


def lines():
    yield from reconstructions()
    yield ""
    for claims in (random_landscapes, one_distribution, weights, second_distribution):
        yield from (f"- {line}" for line in claims())


def reconstructions():
    yield "| Case | Data | κ | Paper's method | Iterations (to 0.01) | Default | Warnings |"
    yield "|---|---|---|---|---|---|---|"
    for name in ("3a", "3b", "3c", "6a", "6b", "6c", "9a", "9b"):
        case = CASES[name]
        count = len(case.conditions)
        for size in range(max(count - 1, 1), count + 1):
            for positions in combinations(range(count), size):
                kappa = fb.conditioning(*case.only(*positions)).kappa
                old, old_error = solved(name, positions, "paper", False)
                new, error = solved(name, positions, "default", False)
                near = abs(old.history - case.truth.coefficients).max(axis=1) < 0.01
                steps = f"{old.iterations} ({near.argmax() if near.any() else 'never'})"
                which = " + ".join(str(k + 1) for k in positions)
                codes = ", ".join(w["code"] for w in new.warnings)
                cells = (name, which, f"{kappa:.0e}", f"{old_error:.0e}", steps, f"{error:.0e}")
                yield f"| {' | '.join(cells)} | {codes} |"


def random_landscapes():
    for n in (12, 16):
        fits = [(case, case.solve()) for case in (random_case(n, seed) for seed in range(SEEDS))]
        worst = max(case.error(found) for case, found in fits)
        warned = sum(bool(found.warnings) for _, found in fits)
        yield f"{n} random coefficients, {SEEDS} seeds: worst error {worst:.0e}, {warned} warned"


def one_distribution():
    flat = [fb.conditioning(fb.Landscape(np.zeros(n)), FIRST) for n in range(2, 7)]
    yield f"κ at zero amplitude, n = 2 to 6: {listed([found.kappa for found in flat])}"
    yield f"Diagonal of the Hessian at n = 6: {listed(np.diag(flat[-1].hessian))}"
    alone = amplitude_scan(None, False)
    rises = np.diff(alone.inverse_condition.ravel()) > 0
    yield f"1/κ of figure 3a rises only after the amplitudes {listed(alone.amplitudes[:-1][rises])}"
    best = [best_start(bond) for bond in (fb.Landscape(np.zeros(3)), BOND)]
    yield f"Best start for three coefficients at amplitudes 0 and 1: {listed(best)}"
    for name in ("5a", "5b", "3a"):
        found = start_scan(name, False)
        inverse = found.inverse_condition[0]
        yield f"Figure {name}, amplitudes {listed(found.amplitudes[::4])}:"
        yield f"  best starts {listed(found.best_start[0, ::4])}"
        yield f"  1/κ there {listed(inverse.max(axis=1)[::4])}"
        peak = found.starts[found.eigenvalues[0, 0, :, 0].argmax()]
        yield f"  start of the largest λmin at the least amplitude {peak:.2f}"


def weights():
    for n in (2, 3):
        for kind in "qp":
            values, inverse = weight_scan(n, kind, False)
            yield f"n = {n}, {kind} = {listed(values[::5])}:"
            yield f"  best starts {listed(starts(False)[inverse.argmax(axis=1)][::5])}"
            yield f"  1/κ there {listed(inverse.max(axis=1)[::5])}"
            yield f"  largest 1/κ {inverse.max():.3g} at {values[inverse.max(axis=1).argmax()]:.3g}"
    for q in (-2, 0, 1, 2):
        sizes = (0.0, 0.3, 1.0, 3.0)
        bonds = [BOND.with_coefficients(size * BOND.coefficients) for size in sizes]
        found = [fb.conditioning(bond, FIRST, fb.PowerWeight(q)) for bond in bonds]
        yield f"1/κ at q = {q}, amplitudes {sizes}: {listed([f.inverse_condition for f in found])}"


def second_distribution():
    alone = amplitude_scan(None, False)
    picked = [0, 20, 25, 30]
    yield f"A second distribution, at amplitudes {listed(alone.amplitudes[picked])}:"
    tenth = replace(SECOND["temperature"], theta=0.1)
    for label, second in (SECOND | {"temperature, a tenth": tenth}).items():
        both = amplitude_scan(second, False)
        gain = (both.inverse_condition / alone.inverse_condition).ravel()
        top = (both.eigenvalues / alone.eigenvalues)[0, :31, 0, -1]
        peak = both.amplitudes[both.inverse_condition.argmax()]
        yield (
            f"  {label}: κ falls by {listed(gain[picked])} (least {gain.min():.3g}), λmax grows by "
            f"at most {top.max():.2f} up to amplitude 10, 1/κ peaks at amplitude {peak:.2g}"
        )
    scaled = [
        fb.conditioning(
            BOND.with_coefficients(size * BOND.coefficients),
            [FIRST, replace(FIRST, stiffness=5 * size)],
        ).inverse_condition
        for size in alone.amplitudes
    ]
    yield f"  a probe 5Ax: 1/κ peaks at amplitude {alone.amplitudes[np.argmax(scaled)]:.2g}"


def listed(values):
    return ", ".join(f"{value:.3g}" for value in values)
