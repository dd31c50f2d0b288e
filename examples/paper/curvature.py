"""Figures 4, 5, 7 and 8: the conditioning of the paper's objective."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np

import fptbayes as fb
from fptbayes.studies.conditioning import objective_values, scan
from fptbayes.studies.greens import greens_conditioning
from fptbayes.studies.paper import CASES, SECOND

BOND, (FIRST,) = CASES["3a"]
INVERSE = r"$\kappa^{-1}$"


def amplitudes(quick):
    return np.geomspace(0.01, 10**1.5, 6 if quick else 36)


def starts(quick):
    return np.linspace(0.02, 0.98, 5 if quick else 49)


@cache
def amplitude_scan(second, quick=False):
    """Figure 3a with a second condition, or None, against the amplitude."""
    return scan(BOND, [FIRST, second] if second else FIRST, amplitudes=amplitudes(quick))


@cache
def start_scan(name, quick=False):
    sizes = np.geomspace(0.01, 10, 3 if quick else 13)
    return scan(CASES[name].truth, starts=starts(quick), amplitudes=sizes)


@cache
def weight_scan(n, kind, quick=False):
    """The values of q or p, and 1 / κ at zero amplitude as (values, starts)."""
    count = 3 if quick else 21
    values = np.linspace(-2.5, 2.5, count) if kind == "q" else np.geomspace(1e-3, 10, count)
    weights = map(fb.PowerWeight if kind == "q" else fb.ExponentialWeight, values)
    found = [[greens_conditioning(n, x, g) for x in starts(quick)] for g in weights]
    return values, np.array([[each.inverse_condition for each in row] for row in found])


def draw_map(axes, x, y, inverse, **labels):
    """log10 of 1 / κ over start and y, with the best start of each row."""
    logs = np.log10(inverse)
    image = axes.contourf(x, y, np.maximum(logs, logs.max() - 6), 12)
    axes.figure.colorbar(image, label=rf"$\log_{{10}}$ {INVERSE}")
    axes.plot(x[inverse.argmax(axis=1)], y, "r.-", lw=0.8, label="best start")
    axes.set(xlabel="start x", **labels)
    axes.legend(loc="lower left")


def figure_4(quick):
    figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.2))
    a = BOND.coefficients
    moves = np.linspace(-1.5, 1.5, 16 if quick else 120)
    a0, a1 = np.meshgrid(a[0] + moves, a[1] + moves)
    points = np.stack([a0, a1, np.full_like(a0, a[2])], axis=-1)
    values = objective_values(BOND, fb.Condition(start=0.3), points)
    figure.colorbar(left.contourf(a0, a1, np.log10(values), 14), label=r"$\log_{10} \Pi$")
    left.plot(*a[:2], "r+", ms=10)
    left.set(xlabel="$a_0$", ylabel="$a_1$", title="(a) The objective from start 0.3")
    found = amplitude_scan(None, quick)
    right.loglog(found.amplitudes, found.eigenvalues[0, :, 0, -1], ":", label=r"$\lambda_{max}$")
    right.loglog(found.amplitudes, found.eigenvalues[0, :, 0, 0], "--", label=r"$\lambda_{min}$")
    right.loglog(found.amplitudes, found.inverse_condition.ravel(), "k", label=INVERSE)
    right.set(xlabel="amplitude A", title="(b) Curvatures from start 0.433")
    right.legend()
    return figure


def figure_5(quick):
    figure, row = plt.subplots(1, 3, figsize=(13, 3.8))
    for axes, panel, name in zip(row, "abc", ("5a", "5b", "3a"), strict=True):
        found, title = start_scan(name, quick), f"({panel}) {CASES[name].truth.n} coefficients"
        labels = {"yscale": "log", "ylabel": "amplitude A", "title": title}
        draw_map(axes, found.starts, found.amplitudes, found.inverse_condition[0], **labels)
    return figure


def figure_7(quick):
    figure, grid = plt.subplots(2, 2, figsize=(10, 7.5))
    panels = [(n, kind) for kind in "qp" for n in (2, 3)]
    for axes, panel, (n, kind) in zip(grid.flat, "abcd", panels, strict=True):
        formula, scale = ("$s^q$", "linear") if kind == "q" else ("$e^{-ps}$", "log")
        labels = {"ylabel": kind, "title": f"({panel}) {n} coefficients, g = {formula}"}
        draw_map(axes, starts(quick), *weight_scan(n, kind, quick), yscale=scale, **labels)
    return figure


def figure_8(quick):
    figure, axes = plt.subplots(figsize=(6, 4.5))
    curves = {
        "one distribution": (None, "k-"),
        "and at amplitude A / 5": (SECOND["temperature"], ":"),
        "and from start 0.65": (SECOND["start"], "-."),
        "and with ΔU = 5x": (SECOND["probe"], "--"),
    }
    for label, (second, style) in curves.items():
        found = amplitude_scan(second, quick)
        axes.loglog(found.amplitudes, found.inverse_condition.ravel(), style, label=label)
    axes.set(xlabel="amplitude A", ylabel=INVERSE, ylim=(1e-9, 2e-3))
    axes.set_title("Conditioning with a second distribution")
    axes.legend()
    return figure
