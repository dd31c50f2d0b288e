"""The energy landscape of a bond, in reduced units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fptbayes.arrays import Floats, as_floats
from fptbayes.errors import InputError
from fptbayes.model.basis import MAX_ORDER, drift_basis, mirror_signs, potential_basis

Profile = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Background:
    """A known potential in kT under the polynomial part. It may diverge at the wall.

    ``potential`` and ``drift`` (minus its slope) take and return arrays. Without ``drift`` the
    slope is taken by differences; only the simulator needs it.
    """

    potential: Profile
    drift: Profile | None = None

    def drift_at(self, x: Floats) -> Floats:
        """Minus the slope of the potential."""
        if self.drift is not None:
            return np.asarray(self.drift(x), dtype=float)
        step = 1e-5 * np.maximum(x, 1e-6)
        low, high = np.maximum(x - step, 0.0), np.minimum(x + step, 1.0)
        return (self.potential(low) - self.potential(high)) / (high - low)


class Landscape:
    """A drift U(x) = -dΦ/dx = Σ a_i u_i(x) on [0, 1], with Φ in kT.

    ``background`` is a known potential added to the polynomial one. ``diffusivity`` is a known
    positive function D(x), relative to the D of the time unit; exp(-Φ) stays the equilibrium law.
    """

    def __init__(
        self,
        coefficients: ArrayLike,
        *,
        background: Background | Profile | None = None,
        diffusivity: Profile | None = None,
    ) -> None:
        values = np.array(as_floats("The coefficients", coefficients), ndmin=1)
        if values.ndim != 1 or not 1 <= values.size <= MAX_ORDER:
            raise InputError(
                f"A landscape takes a flat list of 1 to {MAX_ORDER} coefficients, "
                f"such as [0.6, 2.7, 1.16]; got shape {values.shape}."
            )
        if not np.isfinite(values).all():
            raise InputError(f"The coefficients {values.tolist()} must all be finite numbers.")
        if not (background is None or isinstance(background, Background) or callable(background)):
            raise InputError("background must be a function of x that gives a potential in kT.")
        if not (diffusivity is None or callable(diffusivity)):
            raise InputError("diffusivity must be a function of x, such as lambda x: 1 + x.")
        values.flags.writeable = False
        self.coefficients = values
        self.background = Background(background) if callable(background) else background
        self.diffusivity = diffusivity

    @property
    def n(self) -> int:
        """The number of coefficients."""
        return self.coefficients.size

    def drift(self, x: ArrayLike) -> Floats:
        """U(x) = -dΦ/dx in kT/L."""
        x = as_floats("x", x)
        values = drift_basis(self.n, x) @ self.coefficients
        return values if self.background is None else values + self.background.drift_at(x)

    def potential(self, x: ArrayLike) -> Floats:
        """Φ(x) in kT. The polynomial part is zero at the wall."""
        x = as_floats("x", x)
        values = potential_basis(self.n, x) @ self.coefficients
        return values if self.background is None else values + self.background.potential(x)

    def with_coefficients(self, coefficients: ArrayLike) -> "Landscape":
        """The same background and diffusivity under another polynomial part."""
        return Landscape(coefficients, background=self.background, diffusivity=self.diffusivity)

    def mirror(self) -> "Landscape":
        """The twin whose polynomial drift is U(1 - x)."""
        return self.with_coefficients(self.coefficients * mirror_signs(self.n))

    def __repr__(self) -> str:
        known = [f", {k}=..." for k in ("background", "diffusivity") if getattr(self, k)]
        return f"Landscape([{', '.join(f'{a:.6g}' for a in self.coefficients)}]{''.join(known)})"
