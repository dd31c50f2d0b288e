"""The limit of short times and large s, where a path runs straight from its start to rupture."""

import math

from fptbayes.forward.lanes import WIDTH, inner
from fptbayes.forward.survey import PHI, TRAVEL, Survey, X, cell_of, look_up, value_at


@inner
def near_wall(view: Survey, reach: float) -> float:
    """A stand-in wall ``reach`` to the left of the start, for paths that get no further."""
    travel = look_up(view.cells, X, view.start, TRAVEL) - reach
    if travel <= 0:
        return view.wall
    return max(view.wall, look_up(view.cells, TRAVEL, travel, X))


@inner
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


@inner
def short_time_law(view: Survey, mass: float, t: float) -> tuple[float, float]:
    """ln density and ln survival far out in the early tail."""
    root = view.distance / (2 * t)
    log_density = log_prefactor(view, mass, root) - root * view.distance / 2
    log_density += math.log(root) - math.log(math.pi * t) / 2
    return log_density, -math.exp(log_density - 2 * math.log(root))
