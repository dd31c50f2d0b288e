"""The unknowns of one model as a vector: what they mean, and their prior."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.prior import Prior
from fptbayes.inference.ridge import Centre, Ridge
from fptbayes.model.basis import mirror_signs
from fptbayes.model.landscape import Background, Profile
from fptbayes.model.parameters import Parameters
from fptbayes.model.units import ROOM_TEMPERATURE

#: The ways in which events may differ from one another, and the unknowns that each adds.
HETEROGENEITY = {
    "none": (),
    "spread": ("spread",),
    "outliers": ("outliers",),
    "both": ("spread", "outliers"),
}

_LOG_RANGE = 60.0  # no L, D or odds is further than this many e-folds from 1


@dataclass(frozen=True)
class Space:
    """Natural coordinates are the n coefficients and then the log of each of ``others``.

    Working coordinates ``z`` are the same, unless there is a ``centre`` to straighten about.
    ``length`` and ``diffusivity`` are values fixed by the user.
    """

    n: int
    prior: Prior
    reduced: bool = True
    heterogeneity: str = "none"
    length: float | None = None
    diffusivity: float | None = None
    temperature: float = ROOM_TEMPERATURE
    background: Background | None = None
    profile: Profile | None = None
    centre: Centre | None = None

    @cached_property
    def others(self) -> tuple[str, ...]:
        """The unknowns that follow the coefficients."""
        scales = () if self.reduced else ("length", "diffusivity")
        unknown = tuple(name for name in scales if getattr(self, name) is None)
        return unknown + HETEROGENEITY[self.heterogeneity]

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.n + len(self.others)

    @cached_property
    def ridge(self) -> Ridge | None:
        """The straightening map, if there is one."""
        if self.centre is None:
            return None
        known = (1.0, 1.0) if self.reduced else (self.length, self.diffusivity)
        log_length, log_diffusivity = (None if v is None else math.log(v) for v in known)
        return Ridge(self.n, self.centre, log_length, log_diffusivity, self.background)

    @cached_property
    def _law(self) -> tuple[Floats, Floats]:
        return self.prior.centre_and_width(self.n, self.others)

    @property
    def widths(self) -> Floats:
        """The prior width of each natural coordinate."""
        return self._law[1]

    @cached_property
    def mirror(self) -> Floats:
        """The signs that turn a point into its mirror twin, in either set of coordinates."""
        return np.append(mirror_signs(self.n), np.ones(len(self.others)))

    def natural(self, z: Floats) -> tuple[Floats, Floats]:
        """Natural coordinates, and ln |d natural / dz|."""
        return self.ridge.natural(z) if self.ridge else (z, np.zeros(len(z)))

    def working(self, natural: Floats) -> Floats:
        """Working coordinates."""
        return self.ridge.straighten(natural) if self.ridge else natural.copy()

    def tangents(self, z: Floats) -> Floats:
        """d natural / dz as (batch, natural, working).

        Differences serve here: an error in this factor bends a Newton step, not its fixed point.
        """
        if not self.ridge:
            return np.broadcast_to(np.eye(self.size), (len(z), self.size, self.size))
        values = self.natural(stencil(z, 1e-4))[0].reshape(len(z), 2, self.size, self.size)
        return np.nan_to_num(values[:, 0] - values[:, 1]).transpose(0, 2, 1) / 2e-4

    def valid(self, natural: Floats) -> Floats:
        """Which points can be handed to the forward model."""
        logs = (abs(natural[:, self.n :]) < _LOG_RANGE).all(axis=1)
        return np.asarray(logs & (abs(natural[:, : self.n]) < 1e4).all(axis=1))

    def parameters(self, natural: Floats) -> Parameters:
        """The models at natural coordinates."""
        values = dict(zip(self.others, np.exp(natural[:, self.n :]).T, strict=True))
        for name in () if self.reduced else ("length", "diffusivity"):
            if name not in values:
                values[name] = np.full(len(natural), getattr(self, name))
        if "outliers" in values:
            values["outliers"] = values["outliers"] / (1 + values["outliers"])
        return Parameters(
            natural[:, : self.n],
            temperature=self.temperature,
            background=self.background,
            profile=self.profile,
            **values,
        )

    def standard(self, natural: Floats) -> Floats:
        """Distances from the prior's centre, in its widths."""
        return (natural - self._law[0]) / self.widths

    def log_prior(self, natural: Floats) -> Floats:
        """The normalised log prior density of natural coordinates."""
        return self.prior.log_density(self.standard(natural), self.n) - np.log(self.widths).sum()

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Natural coordinates drawn from the prior."""
        return self._law[0] + self.widths * self.prior.draw(rng, size, self.n, self.size)

    def padded(self, natural: Floats, source: "Space") -> Floats:
        """Points of another space in this one; what they lack is 0, or the prior's centre."""
        points = np.tile(self._law[0], (len(natural), 1))
        shared = min(self.n, source.n)
        points[:, : self.n] = 0.0
        points[:, :shared] = natural[:, :shared]
        for k, name in enumerate(self.others):
            if name in source.others:
                points[:, self.n + k] = natural[:, source.n + source.others.index(name)]
        return points


def stencil(z: Floats, step: float) -> Floats:
    """Each point moved by +step and then by -step along every axis, as (batch * 2 * size, size)."""
    moves = step * np.concatenate([np.eye(z.shape[1]), -np.eye(z.shape[1])])
    return (z[:, None] + moves).reshape(-1, z.shape[1])
