"""The circumstances under which a bond is held."""

from collections.abc import Iterable
from dataclasses import dataclass

from fptbayes.errors import InputError, check_finite, check_positive

COLUMNS = ("start", "force", "stiffness", "theta", "loading_rate")


@dataclass(frozen=True, kw_only=True)
class Condition:
    """The drift is ``theta * (U(x) + force + loading_rate * t + stiffness * x)``.

    ``start`` is a fraction of L and ``theta`` is the reference temperature over the actual one.
    Positive ``stiffness`` pulls outward; a real spring has a minus sign. With laboratory data,
    ``force`` is in pN, ``loading_rate`` in pN/s and ``stiffness`` in pN/nm.

    With ``equilibrium`` the start is drawn from the Boltzmann law of the potential that acts at
    t = 0, between the wall and the top of its highest barrier or, if it has none, the point where
    it falls most gently.
    """

    start: float = 0.0
    force: float = 0.0
    stiffness: float = 0.0
    theta: float = 1.0
    loading_rate: float = 0.0
    equilibrium: bool = False

    def __post_init__(self) -> None:
        for name in COLUMNS:
            object.__setattr__(self, name, check_finite(name, getattr(self, name)))
        if not 0 <= self.start < 1:
            raise InputError(
                f"start is {self.start:g}, outside [0, 1); give it as a fraction of the distance "
                "from the wall (0) to rupture (1)."
            )
        if self.equilibrium and self.start:
            raise InputError("Give either a start or equilibrium=True, not both.")
        check_positive("theta", self.theta)
        check_positive("loading_rate", self.loading_rate, or_zero=True)


def as_conditions(conditions: Condition | Iterable[Condition]) -> tuple[Condition, ...]:
    """One or more conditions as a tuple."""
    found = tuple(conditions) if isinstance(conditions, Iterable) else (conditions,)
    if not found or not all(isinstance(c, Condition) for c in found):
        raise InputError("Give one or more conditions, such as [fb.Condition(start=0.3)].")
    return found
