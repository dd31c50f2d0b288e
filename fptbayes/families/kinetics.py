"""What the families made of rates share: Bell steps, their priors and good coordinates for them."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fptbayes.arrays import Floats, varies
from fptbayes.data.dataset import Dataset
from fptbayes.errors import InputError
from fptbayes.families.base import Family, Quantity, Reparameterisation
from fptbayes.model.condition import Condition
from fptbayes.model.parameter import Parameter, Values, count_of
from fptbayes.model.units import thermal_energy
from fptbayes.model.unknowns import Unknowns

#: A jump from one bound state to another, or to None for rupture, and the name of its step.
Jump = tuple[int, int | None, str]
NOTHING = 1e-30
ACTIVATION = "activation_energy"

# In kT at the reference temperature. Rates that double in 10 K have 20; the unfolding of a protein
# may have several times that, and folding a negative one.
_ACTIVATION = Parameter(ACTIVATION, 20.0, 25.0, "kT", "identity", "Activation energy", dof=4.0)
_WARMING = 0.005  # sd of theta, or 1.5 K, at which such an energy moves rates by a tenth


def rate(step: str = "", label: str = "Rate") -> Parameter:
    """A rate at zero force. Two standard deviations span nanoseconds to years."""
    return Parameter(f"rate{step}", 1.0, 1e4, "1/s", label=label)


def distance(step: str = "", label: str = "Distance") -> Parameter:
    """A signed distance. Most are under 2 nm; the heavy tails reach the 10 nm of a hairpin."""
    return Parameter(f"distance{step}", 0.0, 1.0, "nm", "identity", label, dof=2.0)


def column(values: Values, name: str, default: float = 0.0) -> Any:
    """A parameter as (members, 1), or as it is if it has a value for each point."""
    found = values.get(name)
    return default if found is None else found if found.ndim > 1 else found[:, None]


def log_prefactor(values: Values, theta: Any, step: str = "") -> Any:
    """ln of the rate of a step at zero force, by Arrhenius's law if it has an activation energy."""
    found = np.log(column(values, f"rate{step}"))
    return found - column(values, ACTIVATION) * (theta - 1) if ACTIVATION in values else found


def reach(values: Values, step: str = "") -> Any:
    """The distance of a step, times the true force over the recorded one."""
    return column(values, f"distance{step}") * column(values, "force_scale", 1.0)


def scaled(values: Values, name: str, factor: float) -> Values:
    """The values with one of them multiplied; by ``NOTHING`` or its inverse, to remove a step."""
    return values | {name: values[name] * factor}


def alike(unknowns: Unknowns, names: Sequence[str]) -> bool:
    """Whether these parameters have one prior, or are all fixed at one value."""
    own = (p for p in unknowns.parameters if p.name in names)
    return len({unknowns.fixed.get(p.name, (p.median, p.width)) for p in own}) < 2


def reordered(values: Values, groups: Iterable[Sequence[str]], order: Floats) -> Values:
    """The values with each group of names put in an ``order`` of shape (names, members)."""
    found = dict(values)
    for names in (names for names in groups if names[0] in values):
        moved = np.take_along_axis(np.array([values[name] for name in names]), order, axis=0)
        found |= zip(names, moved, strict=True)
    return found


def rupture_forces(data: Dataset) -> int:
    """The number of rupture forces that differ by more than rounding, counted up to three."""
    forces = data.force_at(data.times)[~data.censored]
    if not forces.size:
        return 0
    low, high, rounding = forces.min(), forces.max(), 1e-9 * abs(forces).max()
    between = (forces > low + rounding) & (forces < high - rounding)
    return 1 + int(high - low > rounding) + int(between.any())


@dataclass(frozen=True, kw_only=True)
class KineticFamily(Family):
    """Jumps between bound states at rates that follow the force at once.

    A step named s has the Bell rate ``rate{s} * exp(distance{s} * load)``, where a load is a force
    over kT, in 1/nm. Data at one force, ``only_force``, have no distances, and their rates are
    those at that force. ``ramped`` says that some force changes during a pull. If it is
    ``activated``, all its rates follow the temperature with one activation energy.
    """

    only_force: float | None = None
    ramped: bool = False
    activated: bool = False

    #: How many distinct rupture forces it takes to tell the family from a simpler one.
    least_forces = 1
    #: The parameters that mean nothing at one force begin with one of these.
    force_dependent: tuple[str, ...] = ("distance",)

    @property
    @abstractmethod
    def declared(self) -> tuple[Parameter, ...]:
        """Its parameters where the force varies."""

    @property
    @abstractmethod
    def jumps(self) -> tuple[Jump, ...]:
        """The scheme, from which events are simulated."""

    @abstractmethod
    def mean_time(self, values: Values, load: Floats, theta: Floats) -> Floats:
        """The mean lifetime in s under constant loads, as (members, loads)."""

    def initial(self, values: Values) -> Floats:
        """The share of bonds that begin in each state, as (members, states)."""
        return np.ones((count_of(values), 1))

    def log_rate(self, values: Values, load: Floats, theta: Floats, step: str = "") -> Floats:
        """ln of the rate of a step in 1/s, as (members, loads)."""
        return log_prefactor(values, theta, step) + reach(values, step) * load

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        found = self.declared + (_ACTIVATION,) * self.activated
        if self.only_force is None:
            return found
        return tuple(p for p in found if not p.name.startswith(self.force_dependent))

    @property
    def closed_form(self) -> bool:
        return self.smooth

    def across_temperatures(self, data: Dataset) -> Self:
        return replace(self, activated=bool(np.std(data.theta) > _WARMING))

    def for_data(self, data: Dataset) -> Self:
        if data.reduced:
            raise InputError(
                f"The model {self.name} takes times in s and forces in pN, but these data are in "
                "reduced units; fit them with the landscape, or read them as laboratory data."
            )
        ramped = bool(data.loading_rate.any())
        only = None if ramped or varies(data.force) else float(data.force[0])
        return replace(super().for_data(data), only_force=only, ramped=ramped)

    def obstacle(self, data: Dataset) -> str | None:
        if rupture_forces(data) < self.least_forces:
            return f"it needs ruptures at {self.least_forces} or more forces"
        return None

    def load(self, force: Any, theta: Any = 1.0) -> Any:
        """A force in pN over kT, in 1/nm."""
        return force * theta / thermal_energy(self.temperature)

    @np.errstate(all="ignore")
    def lifetime(self, values: Values, force: Floats, condition: Condition) -> Floats:
        times = self.mean_time(values, self.load(force, condition.theta), np.array(condition.theta))
        known = self.only_force
        return times if known is None else np.where(np.isclose(force, known), times, np.nan)

    @np.errstate(all="ignore")
    def derived(self, values: Values) -> dict[str, Quantity]:
        force = self.only_force or 0.0
        times = self.mean_time(values, np.array([self.load(force)]), np.array(1.0))[:, 0]
        name = "zero_force_lifetime" if self.only_force is None else "lifetime"
        return {name: Quantity(f"Mean lifetime at {force:g} pN", "s", times)}

    def peak_at(self, values: Values, load: Floats) -> dict[str, Quantity]:
        """The force and the lifetime at the peak of a catch bond, given each member's load there.

        A bond that only slips has its peak at zero force.
        """
        times = self.mean_time(values, load[:, None], np.array(1.0))[:, 0]
        return {
            "peak_force": Quantity("Force of the longest lifetime", "pN", load / self.load(1.0)),
            "peak_lifetime": Quantity("Longest mean lifetime", "s", times),
        }

    def central_log_rate(self, values: Values, step: str) -> Floats:
        """ln of the rate of a step at the middle of the data, or without data at zero force."""
        load, theta = (self.centre.force, self.centre.theta) if self.centre else (0.0, 1.0)
        return self.log_rate(values, np.array([load * theta]), np.array(theta), step)[:, 0]

    def reparameterisation(self, unknowns: Unknowns) -> Reparameterisation | None:
        return self._central(unknowns)

    def _central(self, unknowns: Unknowns) -> "_Central | None":
        steps = [step for _, _, step in self.jumps if f"rate{step}" in unknowns.free]
        return _Central(self, unknowns, steps) if self.centre and steps else None

    def plausible(self, unknowns: Unknowns, rng: np.random.Generator, count: int) -> Floats:
        standard = np.clip(unknowns.standard(unknowns.draw(rng, count)), -3, 3)
        natural = unknowns.centre + unknowns.widths * standard
        if not (self.centre and (central := self._central(unknowns))):
            return natural
        # Each step of a scheme may be far from the slope and the lifetime of the whole.
        scatter = 0.7 if len(self.jumps) == 1 else 2.0
        for name, p in unknowns.free.items():
            if name.startswith("distance") and self.centre.breadth:
                guided = natural[count // 4 :, unknowns.at[name]]  # the rest keep the prior's
                near = rng.normal(0, min(scatter / 2 / self.centre.breadth, 3.0), len(guided))
                near += self.centre.distance * rng.integers(scatter < 1, 2, len(guided))
                guided[:] = near if p.transform == "identity" else np.log(abs(near) + 1e-3)
        z = central.working(natural)
        for step in central.steps:
            log_rate = scatter * rng.standard_normal(count) - self.centre.log_lifetime
            z[:, unknowns.at[f"rate{step}"]] = log_rate
        natural = central.natural(z)[0]
        return natural[np.isfinite(natural).all(axis=1)]


@dataclass(frozen=True)
class _Central:
    """Each log rate at the middle of the data, where it is measured, in place of that at zero
    force. That shifts it by a function of the other unknowns, which keeps volumes.
    """

    family: KineticFamily
    unknowns: Unknowns
    steps: list[str]

    @np.errstate(all="ignore")
    def _shifted(self, points: Floats, sign: int) -> Floats:
        values, moved = self.unknowns.values(points), points.copy()
        for step in self.steps:
            values[f"rate{step}"] = np.ones(len(points))
            gain = self.family.central_log_rate(values, step)
            moved[:, self.unknowns.at[f"rate{step}"]] += sign * np.where(gain > -np.inf, gain, 0.0)
        return moved

    def working(self, natural: Floats) -> Floats:
        return self._shifted(natural, 1)

    def natural(self, z: Floats) -> tuple[Floats, Floats]:
        return self._shifted(z, -1), np.zeros(len(z))
