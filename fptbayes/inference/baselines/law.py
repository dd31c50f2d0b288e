"""The Dudko-Hummer-Szabo rate law, with Bell's as its limit of an infinite barrier.

With the work z = F * distance / kT and u = 1 - ν z / barrier, the rate over its zero-force value
is u^(1/ν - 1) exp(E), where E = barrier * (1 - u^(1/ν)) is how far the barrier has dropped. That
is the derivative of exp(E) in z, so the integral along a ramp has a closed form.

The formula peaks where 1 - ν kT of the barrier is left, then falls to zero at the critical force,
which would make any later rupture impossible. Here the rate stays at its peak.
"""

import numpy as np

from fptbayes.arrays import Floats

CUSP, CUBIC = 1 / 2, 2 / 3
_NARROW = 1e-5  # kT of work; below this the closed form cancels and the midpoint rule is as good


class RateLaw:
    """The rate over its zero-force value against work in kT; ``softness`` is kT / barrier."""

    def __init__(self, nu: float, softness: float | Floats) -> None:
        self.nu, self.softness = nu, softness
        self.bell = not np.any(softness)
        self.peak = np.inf if self.bell else (1 - ((1 - nu) * softness) ** nu) / (nu * softness)

    def _drop(self, work: Floats) -> tuple[Floats, Floats]:
        """E and its derivative, arranged so that nothing cancels behind a high barrier."""
        if self.bell:
            return work, np.ones(())
        work = np.minimum(work, self.peak)
        u = 1 - self.nu * self.softness * work
        if self.nu == CUSP:
            return CUSP * work * (1 + u), u
        root = np.sqrt(u)
        return CUBIC * work * (1 + u + u * u) / (1 + u * root), root

    def log_rate(self, work: Floats) -> Floats:
        """The log of the relative rate."""
        drop, slope = self._drop(work)
        return drop + np.log(slope)

    def log_mean_rate(self, first: Floats, last: Floats) -> Floats:
        """The log of the relative rate averaged over a steady change of work."""
        low, high = np.minimum(first, last), np.maximum(first, last)
        narrow = high - low < _NARROW
        if narrow.all():
            return self.log_rate((low + high) / 2)
        top, slope = self._drop(high)
        area = -np.expm1(self._drop(low)[0] - top)
        if (high > self.peak).any():
            area += slope * np.maximum(high - np.maximum(low, self.peak), 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = top + np.log(area / (high - low))
        return np.where(narrow, self.log_rate((low + high) / 2), mean) if narrow.any() else mean
