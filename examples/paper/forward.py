"""Figures 1 and 2: from a landscape to rupture times."""

import matplotlib.pyplot as plt
import numpy as np

import fptbayes as fb
from fptbayes.data.transforms import empirical_transforms
from fptbayes.studies.paper import CASES

BOND, CONDITIONS = CASES["2"]
S = np.linspace(0, 20, 81)


def figure_1(quick):
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8))
    wall = CONDITIONS[0]
    for path in fb.simulate_paths(BOND, wall, 3, seed=4, dt=2e-4):
        (line,) = left.plot(path.t, path.x, lw=0.7)
        left.plot(path.t[-1], 1, "v", color=line.get_color())
    left.axhline(1, color="k", ls=":")
    left.set(xlabel="t", ylabel="y(t)", title="(a) Three paths and their first passages")
    data = fb.simulate(BOND, wall, 2000, seed=1)
    t = np.linspace(0, 2, 200)
    right.hist(data.times, np.arange(0, data.times.max() + 0.05, 0.05), density=True, color="0.8")
    right.plot(t, fb.density(BOND, wall, t), "k")
    right.set(xlabel="t", ylabel="W(t)", xlim=(0, 2), title="(b) 2000 events and the exact law")
    inset = right.inset_axes((0.55, 0.47, 0.42, 0.48), xlabel="s", ylabel="transform")
    inset.plot(S[::5], empirical_transforms(data, S[::5])[0].values, "o", ms=3, color="0.5")
    inset.plot(S, fb.laplace(BOND, wall, S), "k", lw=1)
    return figure


def figure_2(quick):
    figure = plt.figure(figsize=(10, 4.2))
    left, right = figure.add_subplot(121, projection="3d"), figure.add_subplot(122)
    x, t = np.linspace(0, 0.8, 9 if quick else 41), np.geomspace(1e-3, 1, 120)
    w = np.array([fb.density(BOND, fb.Condition(start=start), t) for start in x])
    left.plot_surface(*np.meshgrid(t, x), w, cmap="viridis", rstride=1, cstride=2)
    left.set(xlabel="t", ylabel="start x", title="(a) w(x, t) for U = 4 - 10x + 6x²")
    left.view_init(25, -40)
    inset = right.inset_axes((0.57, 0.47, 0.4, 0.48), xlabel="s", ylabel="transform")
    for condition, style in zip(CONDITIONS, ("k-", "k--"), strict=True):
        right.plot(t, fb.density(BOND, condition, t), style, label=f"x = {condition.start:g}")
        inset.plot(S, fb.laplace(BOND, condition, S), style)
    right.set(xlabel="t", ylabel="w(x, t)", title="(b) Two slices")
    right.legend(loc="lower center")
    return figure
