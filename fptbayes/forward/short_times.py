"""The limit of short times and large s, where a path runs straight from its start to rupture."""

import math

from fptbayes.forward.lanes import WIDTH, leaf
from fptbayes.forward.survey import PHI, TRAVEL, Survey, X, cell_of, look_up, value_at

INSTANT = 1e-20  # no drift acts within it, and no mesh resolves so short a path


@leaf
def near_wall(view: Survey, reach: float) -> float:
    """A stand-in wall ``reach`` to the left of the start, for paths that get no further."""
    travel = look_up(view.cells, X, view.start, TRAVEL) - reach
    if travel <= 0:
        return view.wall
    return max(view.wall, look_up(view.cells, TRAVEL, travel, X))


@leaf
def log_prefactor(view: Survey, mass: float, root: float) -> float:
    """ln w + distance * sqrt(s) at large ``root`` = sqrt(s), with the first correction."""
    cells, per_panel = view.cells, view.per_panel
    phi = value_at(view.potential, cells, per_panel, view.start)
    log_d = value_at(view.log_diffusivity, cells, per_panel, view.start)
    value = (phi - value_at(view.potential, cells, per_panel, 1.0)) / 2
    value += (value_at(view.log_diffusivity, cells, per_panel, 1.0) - log_d) / 4
    action = slope = first_slope = 0.0  # the integral of U²/4 + U'/2 along the path
    home = cell_of(cells, X, view.start)
    for c in range(home, cells.shape[1] - WIDTH):
        width = cells[TRAVEL, c + 1] - cells[TRAVEL, c]
        slope = (cells[PHI, c + 1] - cells[PHI, c]) / width
        if c == home:
            first_slope = slope
            width *= (cells[X, c + 1] - view.start) / (cells[X, c + 1] - cells[X, c])
        action += slope * slope * width / 4
    value -= (action - (slope - first_slope) / 2) / (2 * root)
    if view.equilibrium:
        return value + log_d / 2 - math.log(root * mass)
    return value + math.log1p(math.exp(-2 * root * look_up(cells, X, view.start, TRAVEL)))


@leaf
def short_time_law(view: Survey, mass: float, t: float) -> tuple[float, float]:
    """ln density and ln survival far out in the early tail, or before an INSTANT has passed."""
    root, depth = view.distance / (2 * t), view.distance**2 / (4 * t)
    if view.equilibrium:  # the well may reach the edge, and then the root cancels
        root = max(root, 1 / math.sqrt(t))
    log_density = log_prefactor(view, mass, root) - depth
    log_density += math.log(root) - math.log(math.pi * t) / 2
    if depth < 50 and not view.equilibrium:
        return log_density, math.log(math.erf(math.sqrt(depth)))
    return log_density, -math.exp(log_density - 2 * math.log(root))
