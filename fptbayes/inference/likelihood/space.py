"""The unknowns of one model, in the working coordinates that its family prefers."""

import math

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.errors import InputError
from fptbayes.families.base import fold
from fptbayes.model.unknowns import Unknowns
from fptbayes.observation.model import Model

_MOST_TRIES = 1000  # the default prior of three populations needs about twelve


class Space(Unknowns):
    """Working coordinates ``z`` are the natural ones, unless the family reparameterises them.

    ``widening`` multiplies the prior's width of each of the family's own parameters. ``signs``
    are those of the family's reflection, if it has one.
    """

    def __init__(self, model: Model, widening: float = 1.0) -> None:
        self.model, self.family = model, model.family
        own = {p.name for p in model.family.parameters} if widening != 1 else set()
        parameters = (p.widened(widening) if p.name in own else p for p in model.parameters)
        super().__init__(parameters, model.fixed)
        self.reparameterisation = self.family.reparameterisation(self)
        self.edge: int | None = getattr(self.reparameterisation, "edge", None)
        self.reflection = self.family.reflection(self)
        self.signs = self.reflection.signs if self.reflection else None
        self._exchangeable = self.family.exchangeable(self)

    def natural(self, z: Floats) -> tuple[Floats, Floats]:
        """Natural coordinates, and ln |d natural / dz|."""
        mapping = self.reparameterisation
        return mapping.natural(z) if mapping else (z, np.zeros(len(z)))

    def working(self, natural: Floats) -> Floats:
        """Working coordinates."""
        mapping = self.reparameterisation
        return mapping.working(natural) if mapping else natural.copy()

    def tangents(self, z: Floats) -> Floats:
        """d natural / dz as (batch, natural, working).

        Differences serve here: an error in this factor bends a Newton step, not its fixed point.
        """
        if not self.reparameterisation:
            return np.broadcast_to(np.eye(self.size), (len(z), self.size, self.size))
        values = self.natural(stencil(z, 1e-4))[0].reshape(len(z), 2, self.size, self.size)
        return np.nan_to_num(values[:, 0] - values[:, 1]).transpose(0, 2, 1) / 2e-4

    def folded(self, natural: Floats, axis: Floats | None) -> Floats:
        """The points, all brought to the positive side of an axis of the reflection."""
        return natural if self.signs is None else fold(natural, self.signs, axis)

    def relabelled(self, natural: Floats) -> Floats:
        """The points with the family's exchangeable parts in their standard order."""
        if not self._exchangeable:
            return natural
        with np.errstate(all="ignore"):
            return self.coordinates(self.family.relabelled(self.values(natural)))

    def log_confinement(self, natural: Floats) -> Floats:
        """ln of the factor that confines the prior to the family's region and standard labels.

        Samplers then meet one copy of each mode, and the evidence stays that of the whole model.
        """
        found = np.zeros(len(natural)) + self.family.log_truncation(self, natural)
        if not self._exchangeable:
            return found
        standard = abs(self.relabelled(natural) - natural).max(axis=1) < 1e-6
        return np.where(standard, found + math.log(self.family.labellings), -np.inf)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Natural coordinates drawn from the confined prior."""
        found = np.empty((0, self.size))
        for _ in range(_MOST_TRIES):
            natural = super().draw(rng, count)
            found = np.vstack([found, natural[self.log_confinement(natural) > -np.inf]])
            if len(found) >= count:
                return found[:count]
        raise InputError(f"The prior and the fixed values leave no {self.family.name} model.")


def stencil(z: Floats, step: float) -> Floats:
    """Each point moved by +step and then by -step along every axis, as (batch * 2 * size, size)."""
    moves = step * np.concatenate([np.eye(z.shape[1]), -np.eye(z.shape[1])])
    return (z[:, None] + moves).reshape(-1, z.shape[1])
