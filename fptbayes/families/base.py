"""What ruptures: the interface that the landscape and every rival mechanism offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from fptbayes.arrays import Flags, Floats
from fptbayes.data.dataset import Dataset
from fptbayes.families.centre import Centre, centre_of
from fptbayes.model.condition import Condition
from fptbayes.model.parameter import Parameter, Values
from fptbayes.model.units import ROOM_TEMPERATURE
from fptbayes.model.unknowns import Unknowns

#: Gives ln density (per unit of data time) and ln survival of a batch at fixed points, each as
#: (members, points). A member that cannot be computed gets NaN.
Curves = Callable[[Values], tuple[Floats, Floats]]
ROUGH = "rough"
#: A key of the values, with a label that is equal for members that differ only in their speed.
ALIKE = "alike but for speed"


class Quantity(NamedTuple):
    """Something that users quote, with a value for each member of a batch."""

    label: str
    unit: str
    values: Floats


class Reparameterisation(Protocol):
    """Working coordinates, in which the posterior is rounder than in the natural ones.

    One that has an attribute ``edge`` makes that coordinate the log odds of a parameter against a
    bound, up to which the likelihood may rise. Modes are then sought in the log odds.
    """

    def working(self, natural: Floats) -> Floats:
        """Working coordinates."""
        ...

    def natural(self, z: Floats) -> tuple[Floats, Floats]:
        """Natural coordinates, NaN where there are none, and ln |d natural / dz|."""
        ...


class Reflection(Protocol):
    """A change of ``signs``, in either set of coordinates, that the data may be unable to see."""

    @property
    def signs(self) -> Floats:
        """The factor on each coordinate."""
        ...

    def axis(self, natural: Floats, log_ratios: Floats) -> Floats | None:
        """A linear form whose sign tells the two images apart, if the draws hold both.

        ``log_ratios`` is ln(posterior at the image / at the draw) for some of the draws.
        """
        ...


@dataclass(frozen=True, kw_only=True)
class Family(ABC):
    """A mechanism of rupture. Only the abstract members must be written.

    ``temperature`` (K) is the one at which theta is 1. It and ``centre`` are set by ``for_data``.
    """

    temperature: float = ROOM_TEMPERATURE
    centre: Centre | None = None

    #: The name in ``--model``, and the family in words.
    name = ""
    label = ""
    #: What a paper that uses it should cite.
    source = ""
    #: How many labellings of its parts give the same law; see ``relabelled``.
    labellings = 1
    #: Whether it is compared when no model is named, and whether its density has no jumps.
    default = True
    smooth = True
    #: Whether it can make early ruptures rare, as a limit of detection does.
    lags = False

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Its parameters, with their default priors."""

    @abstractmethod
    def curves(self, points: Dataset) -> Curves:
        """The law at the time of each point, under that point's condition and loading.

        A likelihood asks about the same points thousands of times, so whatever depends on them
        alone is done here. The values may hold a ``speed``, a factor on every rate, and a
        ``force_scale``, a factor on every force; both may have a value for each point, but the
        second is the same throughout a batch.
        """

    @abstractmethod
    def lifetime(self, values: Values, force: Floats, condition: Condition) -> Floats:
        """The mean lifetime at constant forces, as (members, forces), in the units of the data."""

    @property
    def variant(self) -> str:
        """The name, with whatever tells this version of the family from the others."""
        return self.name

    @property
    def closed_form(self) -> bool:
        """Whether its law is smooth to rounding, with no adaptive mesh or iteration."""
        return False

    def for_data(self, data: Dataset) -> Self:
        """The family as these data see it."""
        return replace(self, temperature=data.temperature, centre=centre_of(data))

    def across_temperatures(self, data: Dataset) -> Self:
        """The family with whatever it needs to follow the temperatures of these data."""
        return self

    def affords(self, effects: Collection[str]) -> bool:
        """Whether it is quick enough under these effects to be fitted without being named."""
        return True

    def obstacle(self, data: Dataset) -> str | None:
        """Why these data cannot tell this family from a simpler one, if they cannot."""
        return None

    def derived(self, values: Values) -> dict[str, Quantity]:
        """What its users quote beside the parameters, by name."""
        return {}

    def implied(self, values: Values) -> dict[str, Quantity]:
        """What is listed among the parameters but follows from them, such as a last fraction."""
        return {}

    def spread_curves(self, points: Dataset) -> Curves | None:
        """``curves`` under a log-normal ``spread`` of speeds, if quicker than by quadrature."""
        return None

    def costly(self, values: Values) -> Flags | None:
        """The members for which ``curves`` is far quicker if the values hold the key ROUGH.

        The result is then only good enough to tell whether a member is worth solving exactly.
        """
        return None

    def least_seen(self, values: Values) -> float:
        """ln of the least chance of being recorded by which its curves may be divided.

        A log survival of this size still has twelve digits after the point.
        """
        return -1e4

    def least_piece(self, data: Dataset) -> int:
        """The fewest members that are worth a thread of their own: 20,000 numbers, for NumPy."""
        return max(4, 20_000 // len(data))

    def plausible(self, unknowns: Unknowns, rng: np.random.Generator, count: int) -> Floats:
        """Natural coordinates spread like the prior, except near the data where those are clear."""
        return unknowns.draw(rng, count)

    def starts(self, unknowns: Unknowns, rng: np.random.Generator, count: int) -> Floats:
        """Natural coordinates, from the best of which the search for optima begins."""
        return self.plausible(unknowns, rng, count)

    def searches(self, data: Dataset, hinted: bool) -> int:
        """How many random starts a search gets; ``hinted`` if a simpler fit supplies some too."""
        return 3 if hinted else 6

    def has_maximum(self, unknowns: Unknowns) -> bool:
        """Whether the likelihood has a maximum. If not, the posterior mode is the point fit."""
        return True

    def reparameterisation(self, unknowns: Unknowns) -> Reparameterisation | None:
        """Better coordinates for these unknowns, if there are any."""
        return None

    def reflection(self, unknowns: Unknowns) -> Reflection | None:
        """The reflection that may give a second, equally good fit."""
        return None

    def reductions(self, values: Values) -> list[Values]:
        """The members with each optional part taken out, which leaves a simpler family's law."""
        return []

    def log_truncation(self, unknowns: Unknowns, natural: Floats) -> Floats | float:
        """ln of the factor that confines the prior to where the family exists, at unit mass."""
        return 0.0

    def exchangeable(self, unknowns: Unknowns) -> bool:
        """Whether its parts differ only in their labels: not in priors, nor in fixed values."""
        return False

    def relabelled(self, values: Values) -> Values:
        """The same members with exchangeable parts in their standard order."""
        return values


def fold(points: Floats, signs: Floats, axis: Floats | None) -> Floats:
    """The points, those on the negative side of the axis reflected."""
    return (
        points if axis is None else np.where((points @ axis < 0)[:, None], points * signs, points)
    )
