"""The master equation of two bound states at constant rates, in the order 1→0, 2→0, 1→2, 2→1."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fptbayes.arrays import Floats


def modes(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    """The smaller eigenvalue of the four rates, the split between the two eigenvalues, and the
    shares of state 1 and of state 2 in the slow mode.

    Nothing is subtracted, so they stay accurate as the eigenvalues meet or lie decades apart.
    """
    gap = np.abs(a + c - b - d) + 1e-100
    split = np.sqrt(gap * gap + 4 * c * d)
    slow = 2 * (a * b + a * d + c * b) / (a + b + c + d + split)
    large = (gap + split) / (2 * split)
    small = c * d / (large * split * split)
    first = 1.0 * (a + c < b + d)  # 1 where the slow mode lies mostly in state 1
    return slow, split, first * large + (1 - first) * small, first * small + (1 - first) * large


class Decays(NamedTuple):
    """For the density and then for the survival, each as (members, points).

    The slow mode has decayed by ``whole`` times exp(-``shift``). Of that, the part ``left`` is the
    fast mode's too, and ``lost`` is the difference, computed without subtracting.
    """

    whole: Any
    left: Any
    lost: Any
    shift: Floats


def plain_decays(slow: Floats, split: Floats) -> Decays:
    """From the slow rate and the split between the rates, each multiplied by the time."""
    return Decays(
        (1.0, 1.0), (np.exp(-np.minimum(split, 700.0)),) * 2, (-np.expm1(-split),) * 2, slow
    )


def at_constant_rates(
    rates: list[Any],
    shares: Floats,
    times: Floats,
    decays: Callable[[Floats, Floats], Decays] = plain_decays,
) -> tuple[Floats, Floats]:
    """ln density and ln survival as (members, points)."""
    (a, b, c, d), p1, p2 = rates, shares[:, :1], shares[:, 1:]
    slow, split, one, two = modes(a, b, c, d)
    *parts, shift = decays(slow * times, split * times)
    found = []
    for whole, left, lost, (w1, w2) in zip(*parts, ((a, b), (1.0, 1.0)), strict=True):
        moved = lost / split
        first = (one * whole + two * left) * p1 + moved * d * p2
        second = (two * whole + one * left) * p2 + moved * c * p1
        found.append(np.log(w1 * first + w2 * second) - shift)
    return found[0], found[1]
