"""The modes of the batches' offsets near one point, predicted with no value of the likelihood.

The derivatives of each batch's log-likelihood do not depend on the scatter between batches, and
are nearly linear in the other unknowns (under Bell's law at held forces, exactly so). They are
therefore expanded to first order, along the path on which u keeps the batch's rate as it was. A
step of Newton's method from there gives the modes under any scatter.
"""

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.likelihood.space import Space
from fptbayes.model.parameter import Values, take
from fptbayes.observation.offset_step import Derivatives, Step, newton_step
from fptbayes.observation.offsets import SCATTER, Integral, stride_in_u

_STEP = 2e-3  # of the space's steps; a shorter one shows the rounding in third derivatives


class Expansion:
    """About the working coordinates ``z``, where ``modes`` are those found with a ``guide``."""

    @np.errstate(all="ignore")
    def __init__(self, integral: Integral, space: Space, z: Floats, guide: Floats | None) -> None:
        self.space, self.z, self.guide = space, z, guide
        self._moved = [k for k, name in enumerate(space.names) if name not in SCATTER]
        steps = _STEP * space.steps
        moves = np.vstack([0 * steps, np.diag(steps)[self._moved]])
        natural = space.natural(z + moves)[0]
        valid = space.valid(natural)
        values = space.values(np.where(valid[:, None], natural, natural[0]))
        self.modes = integral(take(values, [0]), guide)
        offsets, frame = (np.repeat(x, len(moves), axis=1) for x in self.modes[1:])
        stride = stride_in_u(frame)
        sides = offsets[:, None] + np.multiply.outer([[1, -1], [0, 0]], stride)
        up, down = integral.levels(values, sides, np.zeros(2, dtype=int))
        # A batch that says little about its rate needs no path, and but for the 1 gets a wild one.
        curvature = np.fmax(frame[0] ** -2 - Integral.widths(values)[0] ** -2, 0.0) + 1
        offsets[0] += np.nan_to_num((up - down - up[0] + down[0]) / (2 * stride) / curvature)
        table = np.array([offsets[0], *integral.derivatives(values, offsets, frame)[1]])
        self._table = table[:, :1]
        self._slopes = np.nan_to_num(table[:, 1:] - self._table) / steps[self._moved, None]

    def predicted(self, z: Floats, values: Values) -> Step:
        """The modes at some working coordinates, which have these values."""
        u, *table = self._table + (z - self.z)[:, self._moved] @ self._slopes
        found, first = Derivatives(*table), Derivatives(*self._table[1:])
        change = np.clip(found.log_curvature - first.log_curvature, -1.0, 1.0)
        found = found._replace(log_curvature=first.log_curvature + change, skew=first.skew)
        offsets = np.array([u, np.broadcast_to(self.modes.offsets[1], u.shape)])
        return newton_step(found, offsets, Integral.widths(values))
