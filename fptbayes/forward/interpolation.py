"""Many conditions at the cost of a few: solve at Chebyshev nodes in the load, and interpolate.

Times are measured from their own trend with the load, so that the law changes slowly from node to
node. What is interpolated is the log of minus the log density, which is nearly straight in both
tails, and whose error cannot turn a hopeless event into a likely one.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from fptbayes.arrays import Floats, group_rows, varies
from fptbayes.forward.medium import Loads

_CEILING = 5.0  # no density of ln t reaches exp(5)
_STENCIL = 6  # points in ln t
_STEP = 0.25  # in ln t, for times as broad as exponential ones


class Trend:
    """A quadratic least-squares fit of ln t in each of some columns."""

    def __init__(self, columns: list[Floats], log_t: Floats) -> None:
        self._ranges = [(column.min(), column.max()) for column in columns]
        some = slice(None, None, 1 + len(log_t) // 20_000)
        design = self._design([column[some] for column in columns], len(log_t[some]))
        # The ridge keeps sparse ends of a range from bending the curve.
        ridge = np.diag([0.0] + [0.01, 1.0] * len(columns))
        self._slopes = np.linalg.solve(design.T @ design + ridge, design.T @ log_t[some])
        #: How far ln t moves across the range of each column.
        self.swings = 2 * np.abs(self._slopes[1:]).reshape(-1, 2).sum(axis=1)

    def _design(self, columns: list[Floats], size: int) -> Floats:
        scaled = [unit_range(c, *ends) for c, ends in zip(columns, self._ranges, strict=True)]
        return np.column_stack([np.ones(size), *(p for x in scaled for p in (x, x * x))])

    def __call__(self, columns: list[Floats], size: int) -> Floats:
        total = np.full(size, self._slopes[0])
        for k, (column, ends) in enumerate(zip(columns, self._ranges, strict=True)):
            x = unit_range(column, *ends)
            total += x * (self._slopes[2 * k + 1] + self._slopes[2 * k + 2] * x)
        return total


def unit_range(values: Floats, low: float, high: float) -> Floats:
    """Map [low, high] to [-1, 1]."""
    return (2 * values - (low + high)) / ((high - low) or 1.0)


class Interpolation:
    """``loads`` and ``times`` are the points to solve at; ``apply`` maps them to those wanted."""

    def __init__(
        self, loads: Loads, times: Floats, nodes: dict[str, Floats], trend: Trend, breadth: float
    ) -> None:
        from scipy import sparse

        columns = [getattr(loads, name) for name in nodes]
        self._log_t = np.log(times)
        offset = self._log_t - trend(columns, len(times))
        step = _STEP * np.clip(np.subtract(*np.percentile(offset, [75, 25])), 0.1, 1.0)
        step = step if breadth == 1 else _STEP * breadth
        position = (offset - offset.min()) / step
        # Early times are slow to solve, so a coarse grid does not reach before the first of them.
        first = np.maximum(position.astype(int), 0 if breadth == 1 else 2)
        across_time = lagrange(np.arange(_STENCIL) - 2.0, position - first)
        across_loads = reduce(
            lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1),
            map(lagrange, nodes.values(), columns),
        )
        needed = first[:, None] + np.arange(_STENCIL)
        levels = np.unique(needed)
        count = across_loads.shape[1]
        where = np.arange(count)[:, None] * len(levels) + np.searchsorted(levels, needed)[:, None]
        weights = across_loads[:, :, None] * across_time[:, None]
        starts = np.arange(len(times) + 1) * count * _STENCIL
        shape = (len(times), count * len(levels))
        self._matrix = sparse.csr_array((weights.ravel(), where.ravel(), starts), shape=shape)
        self._matrix.eliminate_zeros()

        tensor = [np.repeat(a, len(levels)) for a in np.meshgrid(*nodes.values(), indexing="ij")]
        self._node_log_t = np.tile(offset.min() + (levels - 2) * step, count)
        self._node_log_t += trend(tensor, shape[1])
        self.times = np.exp(self._node_log_t)
        fixed = loads.take(np.zeros(shape[1], int))
        varied: dict[str, Any] = dict(zip(nodes, tensor, strict=True))
        self.loads = fixed._replace(**varied)

    @classmethod
    def worthwhile(
        cls, loads: Loads, times: Floats, breadth: float = 1.0
    ) -> "Interpolation | None":
        """An interpolation, if it needs fewer than half the solves that the conditions do.

        A ``breadth`` above 1 promises laws that are so many times smoother in ln t than usual.
        """
        distinct = len(group_rows(list(loads.held.values()))[1])
        if distinct <= 16:
            return None
        columns = {name: c for name, c in loads.held.items() if varies(c)}
        trend = Trend(list(columns.values()), np.log(times))
        nodes = {
            name: _nodes(name, column, swing / breadth)
            for (name, column), swing in zip(columns.items(), trend.swings, strict=True)
        }
        if 2 * math.prod(map(len, nodes.values())) > distinct:
            return None
        return cls(loads, times, nodes, trend, breadth)

    def apply(self, log_density: Floats, log_survival: Floats) -> tuple[Floats, Floats]:
        """The values at the points asked for, from those at the nodes."""
        tamed_density = np.log(np.maximum(_CEILING - log_density - self._node_log_t, 0.01))
        tamed = self._matrix @ np.concatenate([tamed_density, np.log1p(-log_survival)]).T
        at_density, at_survival = np.split(np.exp(np.minimum(tamed.T, 700.0)), 2)
        return _CEILING - at_density - self._log_t, np.minimum(1 - at_survival, 0.0)


def _nodes(name: str, column: Floats, swing: float) -> Floats:
    """The column's own levels if they are few, else enough Chebyshev points for its swing."""
    low, high = column.min(), column.max()
    if name == "theta":  # its effect is bounded by the height of a barrier, whatever the data say
        count = 3 + math.ceil(25 * math.log(high / low))
    else:
        count = (14 if name == "start" else 8) + math.ceil(0.8 * swing)
    levels = np.unique(column)
    if len(levels) <= count:
        return levels
    return low + (high - low) * (1 + chebyshev.chebpts2(count)) / 2


def lagrange(nodes: Floats, x: Floats) -> Floats:
    """The weight of each node in the interpolating polynomial at x, as (x, nodes)."""
    width = np.ptp(nodes)
    barycentric = 1 / ((nodes[:, None] - nodes) / width + np.eye(len(nodes))).prod(axis=1)
    gaps = (x[:, None] - nodes) / width
    on_node = gaps == 0
    terms = barycentric / np.where(on_node, 1.0, gaps)
    terms = np.where(on_node.any(axis=1, keepdims=True), on_node, terms)
    return terms / terms.sum(axis=1, keepdims=True)
