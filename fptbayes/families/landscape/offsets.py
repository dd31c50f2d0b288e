"""The landscape's curves where every point has its own factor on the speed and on the force.

The solver takes one speed and one length for each member. So each member is solved on a small grid
of the two factors, and ln(cumulative hazard) and ln(hazard) are interpolated. Behind a barrier both
are all but linear in ln speed and in the force.
"""

import threading
from collections.abc import Collection

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.families.base import Curves
from fptbayes.model.parameter import Values, count_of, take

_LOG_SPEEDS = np.array([-1.2, 0.0, 1.2])
_SPREAD_LOG_SPEEDS = np.array([-2.6, -1.4, 0.0, 1.4, 2.6])  # a spread bends the curves
_FORCE_SCALES = np.array([0.85, 1.0, 1.15])
_LEAST_HAZARD = 1e-14  # cumulative; below it the survival is rounding
_BENT = (
    1.0  # a change of ln(hazard / cumulative hazard) on the grid; behind a barrier there is none
)
_BEYOND = 1.5  # times the half-range of a grid, outside which a straight line continues it


def with_factors(solve: Curves, solved: Collection[str]) -> Curves:
    """Curves that accept factors, from those of a solver that knows only ``solved``."""
    memory = threading.local()  # the offsets of the same members are tried many times in a row

    def curves(values: Values) -> tuple[Floats, Floats]:
        own = {name: column for name, column in values.items() if name in solved}
        speed, scale = values.get("speed"), values.get("force_scale")
        if speed is None or speed.ndim == 1:
            return solve(own if speed is None else _scaled(own, speed, np.ones(1)))
        speeds = _SPREAD_LOG_SPEEDS if "spread" in own else _LOG_SPEEDS
        scales = np.ones(1) if scale is None else _FORCE_SCALES
        keys = [row.tobytes() for row in np.column_stack(list(own.values()))]
        if not set(keys) <= vars(memory).get("tables", {}).keys():
            tables = _tables(solve, own, speeds, scales)
            pairs = zip(tables, _ceilings(tables), strict=True)
            memory.tables = dict(zip(keys, pairs, strict=True))
        tables, ceilings = map(np.array, zip(*(memory.tables[key] for key in keys), strict=True))
        across = [np.ones(1)] if scale is None else _lagrange(scales, scale)
        found = np.zeros((2, *speed.shape))
        for i, along in enumerate(_lagrange(speeds, np.log(speed))):
            for j, weight in enumerate(across):
                found += along * weight * tables[:, :, i, j].swapaxes(0, 1)
        log_s = -np.exp(found[1])
        log_hazard = np.minimum(found[0], found[1] + ceilings[:, 0])
        return np.minimum(log_hazard + log_s, ceilings[:, 1]), log_s

    return curves


def _scaled(values: Values, speed: Floats, scale: Floats) -> Values:
    """A longer bond feels more of the force; D follows, to keep the unit of time."""
    diffusivity = values["diffusivity"] * speed * scale**2
    return values | {"length": values["length"] * scale, "diffusivity": diffusivity}


def _tables(solve: Curves, values: Values, log_speeds: Floats, scales: Floats) -> Floats:
    """ln hazard and ln cumulative hazard, as (members, 2, speeds, scales, points)."""
    count, grid = count_of(values), np.meshgrid(np.exp(log_speeds), scales, indexing="ij")
    each = take(values, np.repeat(np.arange(count), grid[0].size))
    log_f, log_s = solve(_scaled(each, *(np.tile(x.ravel(), count) for x in grid)))
    both = np.maximum(log_f - log_s, -700.0), np.log(np.maximum(-log_s, _LEAST_HAZARD))
    return np.stack([x.reshape(count, *grid[0].shape, -1) for x in both], axis=1)


def _ceilings(tables: Floats) -> Floats:
    """The most that ln(hazard / cumulative hazard) and ln density may be, as (members, 2, points).

    Before a bond has had time to cross, the tables are steep and far from linear, and would
    interpolate to any density at all. There it may not exceed the greatest on the grid.
    """
    log_rate, log_hazard = tables.reshape(len(tables), 2, -1, tables.shape[-1]).swapaxes(0, 1)
    ratios = log_rate - log_hazard
    early = (np.ptp(ratios, axis=1) > _BENT) | (log_hazard.min(axis=1) < np.log(2 * _LEAST_HAZARD))
    densest = (log_rate - np.exp(log_hazard)).max(axis=1)
    return np.stack([ratios.max(axis=1) + _BENT, np.where(early, densest, np.inf)], axis=1)


def _lagrange(nodes: Floats, x: Floats) -> list[Floats]:
    """The weight of each node at x."""
    middle, half = (nodes[0] + nodes[-1]) / 2, (nodes[-1] - nodes[0]) / 2
    inside = np.clip(x, middle - _BEYOND * half, middle + _BEYOND * half)
    weights = [
        np.prod([(inside - other) / (node - other) for other in nodes if other != node], axis=0)
        for node in nodes
    ]
    weights[0] -= (x - inside) / (2 * half)
    weights[-1] += (x - inside) / (2 * half)
    return weights
