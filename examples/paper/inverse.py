"""Figures 3, 6 and 9: reconstructions by the paper's method and by the default one."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np

from fptbayes.studies.paper import CASES

X = np.linspace(0, 1, 201)
DOTS = slice(None, None, 8)


@cache
def solved(name, positions, method, quick=False):
    """A case under some of its conditions, by the "paper" method or the "default" one."""
    case = CASES[name].only(*positions)
    options = {"optimiser": "paper", "iterations": 2 if quick else 200}
    found = case.solve(**options) if method == "paper" else case.solve(starts=1 if quick else 6)
    return found, case.error(found)


def compare(axes, name, subsets, quick):
    """The truth, the paper's method on each subset of conditions, and the default on the last."""
    case = CASES[name]
    truth = case.truth.potential(X)
    axes.plot(X, truth, color="0.75", lw=5, label="truth")
    for positions, style in zip(subsets, (":", "--", "-.", "-")[-len(subsets) :], strict=True):
        found, error = solved(name, positions, "paper", quick)
        which = " + ".join(str(k + 1) for k in positions)
        label = f"paper's method, data {which}: {error:.0e}"
        axes.plot(X, found.landscape.potential(X), style, lw=1.3, label=label)
    found, error = solved(name, subsets[-1], "default", quick)
    label = f"default, data {which}: {error:.0e}"
    axes.plot(X[DOTS], found.landscape.potential(X[DOTS]), "ko", ms=4, mfc="none", label=label)
    axes.set(xlabel="x", ylabel="Φ (kT)")
    axes.legend(title="largest coefficient error", title_fontsize=8)


def figure_3(quick):
    figure, grid = plt.subplots(3, 3, figsize=(12, 9))
    for name, (shape, *histories) in zip(("3a", "3b", "3c"), grid, strict=True):
        truth = CASES[name].truth
        compare(shape, name, [(0,)], quick)
        shape.set_title(f"({name[1]}) {truth.n} coefficients")
        for axes, method in zip(histories, ("paper", "default"), strict=True):
            lines = axes.plot(solved(name, (0,), method, quick)[0].history, ".-", lw=0.8, ms=3)
            for i, (line, a) in enumerate(zip(lines, truth.coefficients, strict=True)):
                axes.axhline(a, color=line.get_color(), ls=":", lw=0.8)
                line.set_label(f"$a_{i}$")
            title = "The paper's method" if method == "paper" else "The default, its best run"
            axes.set(xlabel="iteration", ylabel="coefficients", title=title)
            axes.xaxis.get_major_locator().set_params(integer=True)
        histories[0].legend(ncols=3)
    return figure


def figure_6(quick):
    figure, row = plt.subplots(1, 3, figsize=(13, 4.2))
    titles = {"6a": "Two temperatures", "6b": "Two starts", "6c": "Without and with a probe"}
    for axes, (name, title) in zip(row, titles.items(), strict=True):
        compare(axes, name, [(0,), (1,), (0, 1)], quick)
        axes.set_title(f"({name[1]}) {title}")
    row[0].set_ylim(-3, 6)  # room for the legend above the failed fits
    return figure


def figure_9(quick):
    figure, row = plt.subplots(1, 2, figsize=(11, 4.5))
    for axes, name in zip(row, ("9a", "9b"), strict=True):
        compare(axes, name, [(0, 1), (0, 2), (1, 2), (0, 1, 2)], quick)
        axes.set_title(f"({name[1]}) {CASES[name].truth.n} coefficients")
    return figure
