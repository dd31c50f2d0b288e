"""The landscapes and designs of Fok and Chou's paper, named after its figures."""

from typing import Any, NamedTuple

import numpy as np
from numpy import sqrt

from fptbayes.data.exact import exact_transforms
from fptbayes.inference.reconstruction import reconstruct
from fptbayes.inference.reconstruction.result import Reconstruction
from fptbayes.model.condition import Condition
from fptbayes.model.landscape import Landscape


class Case(NamedTuple):
    """A true landscape and the conditions under which it is observed."""

    truth: Landscape
    conditions: tuple[Condition, ...]

    def only(self, *positions: int) -> "Case":
        """The same landscape under some of the conditions."""
        return Case(self.truth, tuple(self.conditions[k] for k in positions))

    def solve(self, **options: Any) -> Reconstruction:
        """The reconstruction from perfect data, with the options of ``reconstruct``."""
        return reconstruct(exact_transforms(*self), self.truth.n, **options)

    def error(self, found: Reconstruction) -> float:
        """The largest error of a coefficient."""
        return float(abs(found.landscape.coefficients - self.truth.coefficients).max())


def _case(coefficients: Any, *conditions: tuple[float, float]) -> Case:
    """Each condition is a start and a stiffness."""
    design = tuple(Condition(start=x, stiffness=k) for x, k in conditions)
    return Case(Landscape(coefficients), design)


def random_case(n: int, seed: int) -> Case:
    """Coefficients of norm 1 in a random direction, under three conditions."""
    a = np.random.default_rng(seed).standard_normal(n)
    return _case(a / np.linalg.norm(a), (0.06, 0), (0.323, 0), (0.7, 5))


START = 0.433  # of figure 8; the paper gives none for figure 3

_TWO_WELLS = np.array([2 / 3, 2, 5 / 3, 2, 4 / 3]) / sqrt(13)

CASES = {
    "2": _case([1, 2 / sqrt(3), 1 / sqrt(5)], (0, 0), (0.45, 0)),  # U = 4 - 10x + 6x²
    "3a": _case([1 / 5, 9 / 10, sqrt(3 / 20)], (START, 0)),
    "3b": _case([1 / 5, 3 / 5, 2 / 5, 3 / 5, sqrt(2) / 5], (START, 0)),
    "3c": _case([1 / 5, 1 / 2, 2 / 5, 1 / 2, 1 / 5, sqrt(13 / 50)], (START, 0)),
    "5a": _case([sqrt(3) / 2, -1 / 2], (START, 0)),
    "5b": _case([sqrt(3) / 7, 2 / 7], (START, 0)),
    "6a": Case(
        Landscape([-1 / 10, 11 * sqrt(3) / 5, 89 / (14 * sqrt(5)), 8 / sqrt(7), 50 / 21]),
        (Condition(start=0.17), Condition(start=0.17, theta=0.2)),
    ),
    "6b": _case(_TWO_WELLS, (0.182, 0), (0.727, 0)),
    "6c": _case(_TWO_WELLS, (0.642, 0), (0.642, 1)),
    "9a": _case(np.array([1, 2, 2, 3, 2, 3, 2]) / 2 / sqrt(14), (0.07, 0), (0.404, 0), (0.404, 1)),
    "9b": _case(
        np.array([1, 10, 4, 5, 2, 5, 4, 15]) / 2 / sqrt(103), (0.06, 0), (0.323, 0), (0.323, 5)
    ),
}

#: The second conditions of figure 8, each added to figure 3a.
SECOND = {
    "temperature": Condition(start=START, theta=0.2),
    "start": Condition(start=0.65),
    "probe": Condition(start=START, stiffness=5.0),
}
