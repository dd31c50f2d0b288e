"""Data and assumptions together: the choice of likelihood, and the fits that methods share."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.data.binning import condense
from fptbayes.data.compression import compress
from fptbayes.data.dataset import Dataset
from fptbayes.data.transforms import LEAST_EVENTS, empirical_transforms, transform_obstacle
from fptbayes.errors import InputError, check_choice, check_count, check_positive
from fptbayes.inference.centre import centre_of
from fptbayes.inference.event_likelihood import EventLikelihood, outlier_range
from fptbayes.inference.goodness import FitCheck, Goodness
from fptbayes.inference.likelihood import Likelihood, Target
from fptbayes.inference.optima import SETTLED, Optima, find_optima, point_fit, refine
from fptbayes.inference.prior import Prior
from fptbayes.inference.space import HETEROGENEITY, Space
from fptbayes.inference.transform_likelihood import TransformLikelihood
from fptbayes.model.landscape import Background, Landscape, Profile

MAX_N = 16
MANY_EVENTS = 1000  # in every condition, for the transforms to be chosen

_BINNED_FROM = 200_000  # events in all
_PILOT_ORDER = 6
_LONG_LIFETIME = 3.0  # in units of L²/D; beyond it there is a barrier, and so a ridge


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """The keyword arguments that ``reconstruct``, ``sample``, ``select`` and ``fit`` share.

    ``length`` (nm) and ``diffusivity`` (nm²/s) fix L and D for laboratory data. ``likelihood`` is
    "auto", "events" or "transforms". ``background`` and ``diffusivity_profile`` are a known
    potential and a known D(x), as for a Landscape.
    """

    prior: Prior = Prior()
    length: float | None = None
    diffusivity: float | None = None
    likelihood: str = "auto"
    background: Background | Profile | None = None
    diffusivity_profile: Profile | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Prior):
            raise InputError("prior must be a Prior, such as fb.Prior(scale=5).")
        check_choice("likelihood", self.likelihood, ("auto", "events", "transforms"))
        for name in ("length", "diffusivity"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))


class Problem:
    """Everything computed from one dataset, each piece once and from a stream of its own."""

    def __init__(self, data: Dataset, seed: int | None = None, **assumptions: Any) -> None:
        if not isinstance(data, Dataset):
            raise InputError("Give a Dataset, from fb.read, fb.simulate or fb.Dataset(times).")
        self.data = data
        self.assumptions = given = Assumptions(
            **{name: value for name, value in assumptions.items() if value is not None}
        )
        self.ruptures = len(data) - int(data.censored.sum())
        if not self.ruptures:
            raise InputError("Every event is censored; a landscape needs some ruptures.")
        if data.reduced and (given.length or given.diffusivity):
            raise InputError("Reduced data have L = D = 1; leave out length and diffusivity.")
        fresh = int(np.random.default_rng().integers(2**31))
        self.seed = fresh if seed is None else check_count("seed", seed, 0)
        self.prior = given.prior
        self.likelihood_name, self.likelihood_reason = self._choose_likelihood()
        self._optima: dict[tuple[int, str], Optima] = {}
        self._event_modes: dict[int, Optima] = {}
        self._checks: dict[tuple[int, str], Goodness] = {}

    def rng(self, *purpose: object) -> np.random.Generator:
        """A stream that depends on the seed and the purpose, not on what was drawn before."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])

    def _choose_likelihood(self) -> tuple[str, str]:
        wanted = self.assumptions.likelihood
        if wanted == "events":
            return "events", "it was asked for"
        obstacle = transform_obstacle(self.data)
        if not obstacle and self.data.equilibrium:
            obstacle = "the start is drawn from equilibrium"
        if not obstacle:
            fewest = int(np.bincount(self.data.condition_index).min())
            needed = MANY_EVENTS if wanted == "auto" else LEAST_EVENTS
            if fewest >= needed:
                many = f"every condition has at least {MANY_EVENTS:,} events"
                return "transforms", many if wanted == "auto" else "it was asked for"
            obstacle = f"a condition has only {fewest:,} events, fewer than {needed:,}"
        if wanted == "transforms":
            raise InputError(f'Transforms cannot be used because {obstacle}; choose "events".')
        return "events", obstacle

    @cached_property
    def _condensed(self) -> tuple[Dataset, Floats | None]:
        """The events, or weighted times in their place where that is as good and much quicker."""
        if len(self.data) > _BINNED_FROM and not transform_obstacle(self.data):
            return condense(self.data)
        return self.data, None

    @cached_property
    def events(self) -> EventLikelihood:
        """The per-event likelihood, over weighted events that stand for all."""
        return EventLikelihood(*compress(*self._condensed), outlier_range(self.data))

    @cached_property
    def _transforms(self) -> TransformLikelihood:
        """With the covariance of a generous pilot fit, unless even that misses the data."""
        rough = TransformLikelihood(empirical_transforms(self.data))
        rng = np.random.default_rng(0)  # the likelihood must not depend on the seed
        space = self.space(_PILOT_ORDER)
        pilot = find_optima(Target(space, rough), rng, starts=4, tolerance=SETTLED)
        if (rough.residuals(pilot.best) ** 2).sum() > 3 * rough.rank + 30:
            return rough
        # Under the sample covariance a fit leans to short tails, whose covariance is too small.
        unbiased = refine(Target(space, self.events), pilot.runs[0].point[None], SETTLED)
        return rough.with_covariance_of((unbiased if unbiased.runs else pilot).best)

    def likelihood(self, heterogeneity: str = "none") -> Likelihood:
        """The likelihood to sample. A spread or outliers need the events."""
        plain = heterogeneity == "none"
        if not plain and self.assumptions.likelihood == "transforms":
            raise InputError('A spread or outliers need likelihood "events" or "auto".')
        return self._transforms if plain and self.likelihood_name == "transforms" else self.events

    @cached_property
    def _space(self) -> Space:
        given, data = self.assumptions, self.data
        known = Landscape(0, background=given.background, diffusivity=given.diffusivity_profile)
        centre = centre_of(data)
        length, diffusivity = (1, 1) if data.reduced else (given.length, given.diffusivity)
        ridge = not (length and diffusivity) or (
            centre.log_lifetime > np.log(_LONG_LIFETIME * length**2 / diffusivity)
        )
        return Space(
            n=1,
            prior=self.prior,
            reduced=data.reduced,
            length=given.length,
            diffusivity=given.diffusivity,
            temperature=data.temperature,
            background=known.background,
            profile=known.diffusivity,
            centre=centre if ridge else None,
        )

    def space(self, n: int, heterogeneity: str = "none") -> Space:
        """The unknowns at order n."""
        check_choice("heterogeneity", heterogeneity, HETEROGENEITY)
        return replace(self._space, n=check_count("n", n, 1, MAX_N), heterogeneity=heterogeneity)

    def optima(self, n: int, heterogeneity: str = "none", starts: int | None = None) -> Optima:
        """The posterior modes. Simpler models that have been fitted already supply starts."""
        space = self.space(n, heterogeneity)
        if (n, heterogeneity) not in self._optima:
            simpler = [(n - 1, heterogeneity), (n, "spread"), (n, "none")]
            hints = [
                space.padded(found.natural[:2], found.target.space)
                for found in (self._optima[key] for key in simpler if key in self._optima)
            ]
            self._optima[n, heterogeneity] = find_optima(
                Target(space, self.likelihood(heterogeneity)),
                self.rng("optima", n, heterogeneity),
                starts or self._starts(bool(hints)),
                np.concatenate(hints[:2]) if hints else None,
            )
        return self._optima[n, heterogeneity]

    def _starts(self, hinted: bool) -> int:
        """How many random starts a search gets."""
        if self.data.loading_rate.any():  # a ramp may need time stepping
            return 2 if hinted else 6
        # The earliest events pin the top of a low barrier, which makes the best mode narrow.
        return 48 if self.data.equilibrium else 6

    def adopt(self, n: int, heterogeneity: str, z: Floats) -> bool:
        """Take a point into the optima if it beats them, and forget what they had led to."""
        known = self.optima(n, heterogeneity)
        if not known.target.cost(z[None])[0] < known.runs[0].cost - 0.5:
            return False
        points = np.array([z, *(run.point for run in known.runs)])
        self._optima[n, heterogeneity] = refine(known.target, points)
        self._event_modes.pop(n, None)
        self._checks.pop((n, heterogeneity), None)
        return True

    def event_modes(self, n: int, heterogeneity: str = "none") -> Optima:
        """The posterior modes under the per-event likelihood."""
        found = self.optima(n, heterogeneity)
        if found.target.likelihood is self.events:
            return found
        if n not in self._event_modes:
            target = Target(found.target.space, self.events)
            refined = refine(target, np.array([run.point for run in found.runs[:2]]))
            if not refined.runs:
                refined = find_optima(target, self.rng("events", n))
            self._event_modes[n] = refined
        return self._event_modes[n]

    def event_fit(self, n: int, heterogeneity: str = "none") -> Optima:
        """The point fit under the per-event likelihood, on which all models are compared."""
        return point_fit(self.event_modes(n, heterogeneity))

    @cached_property
    def fit_check(self) -> FitCheck:
        """The check of these data, for any fit of them."""
        return FitCheck(*self._condensed, self.events.span, self.rng("check"))

    def check(self, n: int, heterogeneity: str = "none") -> Goodness:
        """How well the best model of this order describes the events."""
        if (n, heterogeneity) not in self._checks:
            self._checks[n, heterogeneity] = self.fit_check(self.event_modes(n, heterogeneity))
        return self._checks[n, heterogeneity]
