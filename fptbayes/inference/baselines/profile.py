"""The maximum of a baseline's likelihood and the profile-likelihood intervals around it.

The barrier enters as its inverse, the softness, so that Bell's law is the ordinary point 0 and an
interval can reach it. The rate is solved for at every point, which leaves a ridge in distance to
follow along the softness.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar

from fptbayes.arrays import Floats
from fptbayes.inference.baselines.law import RateLaw
from fptbayes.inference.baselines.likelihood import Events

DROP = 1.352771727  # half the 90% point of chi-squared with one degree of freedom
SOFTEST = 1.0  # a barrier below 1 kT is no barrier
_FARTHEST = 300.0  # kT of work across one standard deviation of the rupture forces
_FEW = 50  # ruptures

Interval = tuple[float, float]


class Point(NamedTuple):
    """The best fit at one softness; ``width`` is the standard error of the distance there."""

    log_likelihood: float
    log_rate: float
    distance: float
    softness: float
    width: float
    converged: bool


class Ridge:
    """The best rate and distance at each softness. Without ``bell`` it is Bell's law alone."""

    def __init__(self, events: Events, nu: float, bell: Point | None = None) -> None:
        self.events, self.nu = events, nu
        loads, weights = events.rupture_loads, events.rupture_weights
        centre = np.average(loads, weights=weights)
        spread = float(np.sqrt(np.average((loads - centre) ** 2, weights=weights)))
        self.farthest = _FARTHEST / spread
        self.typical_load = float(np.average(abs(loads), weights=weights))
        self.profile = cache(lambda distance, softness: events.profile(nu, distance, softness))
        self.points = {0.0: bell or self._climb(0.0, 0.0, 1 / (spread * events.ruptures**0.5))}
        if bell:
            self._search()
        self.top = max(self.points.values())
        far = self._height(np.copysign(self.farthest, self.top.distance), self.top.softness)
        self.endless = far > self.top.log_likelihood - 1e-3
        self.converged = self.top.converged and not self.endless

    def _height(self, distance: float, softness: float) -> float:
        profile = self.profile(distance, softness)
        return float(profile.log_likelihood(profile.best))

    def _climb(self, softness: float, x: float, width: float) -> Point:
        """Newton's method in the distance, with steps that grow until they overshoot."""
        here, reach, done = self._height(x, softness), max(3 * width, abs(x) / 5), False
        for _ in range(60):
            h = width / 50
            above, below = self._height(x + h, softness), self._height(x - h, softness)
            slope, bend = (above - below) / (2 * h), (2 * here - above - below) / h**2
            step = np.copysign(reach, slope)
            if bend > 0:
                width = min(bend**-0.5, 10 * width, self.farthest)
                step = np.clip(slope / bend, -reach, reach)
                done = abs(slope / bend) < width / 30
            step = np.clip(x + step, -self.farthest, self.farthest) - x
            while (there := self._height(x + step, softness)) < here and abs(step) > h:
                step /= 3
            if not there > here:
                break
            x, here, reach = x + step, there, max(3 * abs(step), width)
            if done:
                break
        return Point(here, self.profile(x, softness).best, x, softness, width, bool(done))

    def at(self, softness: float, *others: float) -> Point:
        """The best fit at a softness, started from its neighbours or from ``others``."""
        if softness not in self.points:
            near = sorted(self.points.values(), key=lambda p: abs(p.softness - softness))
            x = near[0].distance
            if len(near) > 1:
                share = (softness - near[0].softness) / (near[1].softness - near[0].softness)
                x += np.clip((near[1].distance - x) * share, -abs(x) / 3, abs(x) / 3)
            # With every event past the peak of the rate there would be no slope to climb.
            cap = float(RateLaw(self.nu, softness).peak) / self.typical_load
            starts = [x, np.clip(x, -cap, cap), max(self.points.values()).distance, *others]
            starts = list(np.clip(starts, -self.farthest, self.farthest))
            x = max(starts, key=lambda start: self._height(start, softness))
            self.points[softness] = self._climb(softness, x, near[0].width)
        return self.points[softness]

    def _search(self) -> None:
        """Walk down from an infinite barrier, then refine around the best one met.

        A stray high force gives the ridge two branches, with that event before or past the peak
        of the rate. Longer distances are tried on the way, and a better branch is followed back.
        """
        point = self.points[0.0]
        first = 0.2 / max(abs(point.distance) * self.typical_load, 2.0)
        for softness in np.geomspace(first, SOFTEST, int(2 * np.log(SOFTEST / first)) + 2):
            point = self.at(softness, 2 * point.distance, 4 * point.distance)
            if point.log_likelihood < max(self.points.values()).log_likelihood - 50:
                break
        self._follow_back()
        for _ in range(10):
            self._refine()
            if not self._follow_back():
                break

    def _follow_back(self) -> bool:
        """Refit the stiffer points that their softer neighbour's distance beats; say if any did."""
        grid, moved = sorted(self.points, reverse=True), False
        for softer, softness in zip(grid, grid[1:-1], strict=False):
            lead, point = self.points[softer], self.points[softness]
            if (
                abs(lead.distance - point.distance) > 2 * point.width
                and self._height(lead.distance, softness) > point.log_likelihood + 1e-3
            ):
                self.points[softness] = self._climb(softness, lead.distance, lead.width)
                moved = True
        return moved

    def _refine(self) -> None:
        grid, best = sorted(self.points), max(self.points.values()).softness
        i = grid.index(best)
        low, high = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        tolerance = (high - low) * min(1e-3, 0.03 / self.events.ruptures**0.5)
        if best in (0, SOFTEST):
            inward = self.at(best + (tolerance if best == 0 else -tolerance) * 10)
            if inward.log_likelihood <= self.points[best].log_likelihood:
                return
        minimize_scalar(
            lambda softness: -self.at(softness).log_likelihood,
            bounds=(low, high),
            method="bounded",
            options={"xatol": tolerance},
        )

    def _slack(self, log_likelihood: float) -> float:
        """Positive inside the 90% region, and nearly linear in the parameters at its edge."""
        return DROP**0.5 - max(self.top.log_likelihood - log_likelihood, 0) ** 0.5

    def _inside(self) -> list[Point]:
        return [p for p in self.points.values() if self._slack(p.log_likelihood) > -0.01]

    def softness_interval(self) -> Interval:
        """The range of softness that the data allow, within 0 and ``SOFTEST``."""

        def slack(softness: float) -> float:
            value = self._slack(self.at(softness).log_likelihood)
            return value if abs(value) > 2e-3 else 0.0

        grid = sorted(self.points)
        kept = [i for i, softness in enumerate(grid) if slack(softness) >= 0]
        low, high = kept[0], kept[-1]
        return (
            brentq(slack, grid[low - 1], grid[low], rtol=1e-7) if low else 0.0,
            brentq(slack, *grid[high : high + 2], rtol=1e-7) if grid[high + 1 :] else grid[-1],
        )

    def intervals(self) -> tuple[Interval, Interval, Interval]:
        """90% intervals of log rate, distance and softness; an open end is infinite."""
        softness = self.softness_interval()
        log_rate, distance = (
            (self._extreme(which, -1, softness), self._extreme(which, 1, softness))
            for which in (0, 1)
        )
        return log_rate, distance, softness

    def _extreme(self, which: int, sign: int, softness: Interval) -> float:
        """The farthest that the log rate (0) or the distance (1) goes in the 90% region."""
        if self._runs_away(which, sign, softness):
            return sign * np.inf
        guesses = sorted(self._outward(point, which, sign) for point in self._inside())[::-1]
        scale = max(guesses[0][0] - sign * self.top[1 + which], 1e-12)
        # Few events leave a region far from convex, so its ends along the softness are tried too.
        ends = sorted(guesses, key=lambda guess: guess[1].softness)
        reached, done = [], False
        for _, start, offset in dict.fromkeys([guesses[0], ends[-1], ends[0]]):
            end, converged = self._push(which, sign / scale, start, offset, softness)
            reached.append(end)
            if (done := done or converged) and self.events.ruptures >= _FEW:
                break
        end = max(reached, key=lambda point: sign * point[which])
        if abs(end[1]) >= 0.99 * self.farthest:
            return sign * np.inf
        self.converged &= done
        return float(end[which])

    def _runs_away(self, which: int, sign: int, softness: Interval) -> bool:
        """Whether the region reaches the farthest distance, and takes this parameter with it."""
        for far, soft in product((-self.farthest, self.farthest), softness):
            if self._slack(self._height(far, soft)) > 0:
                moved = self.profile(far, soft).best - self.profile(far / 2, soft).best
                if sign * far > 0 if which else sign * moved > 1:
                    return True
        return False

    def _push(
        self, which: int, pull: float, start: Point, offset: float, softness: Interval
    ) -> tuple[tuple[float, float], bool]:
        """Maximise ``pull`` times a parameter in the region: log rate and distance, and success."""
        locate = self._coordinates(start, softness)
        here = (start.softness - softness[0]) / (softness[1] - softness[0] or 1)
        reached = [(start.log_rate, start.distance)]

        def slack(y: Floats) -> float:
            log_rate, distance, height = locate(y)
            if self._slack(height) > -2e-3:
                reached.append((log_rate, distance))
            return 1 - (self.top.log_likelihood - height) / DROP

        far = 1.01 * self.farthest / start.width
        found = minimize(
            lambda y: -pull * (locate(y)[which] - start[1 + which]),
            [0.0, offset, min(max(here, 0), 1)],
            method="SLSQP",
            bounds=[(-10, 10), (-2 * far, 2 * far), (0, 1)],
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 5e-4, "eps": 1e-5, "maxiter": 60},
        )
        end = max(reached, key=lambda point: pull * point[which])
        return end, bool(found.success)

    def _outward(self, point: Point, which: int, sign: int) -> tuple[float, Point, float]:
        """A guess at the extreme at one softness: its signed value, the point, and its offset."""
        room = (2 * max(DROP + point.log_likelihood - self.top.log_likelihood, 0)) ** 0.5
        if which:
            return sign * point.distance + room * point.width, point, sign * room
        h = point.width / 50
        slope = (self.profile(point.distance + h, point.softness).best - point.log_rate) * 50
        error = np.hypot(slope, self.events.ruptures**-0.5)
        return sign * point.log_rate + room * error, point, sign * room * slope / error

    def _coordinates(
        self, start: Point, softness: Interval
    ) -> Callable[[Floats], tuple[float, float, float]]:
        """Coordinates in which the region is nearly round, to log rate, distance and likelihood."""
        low, span = softness[0], softness[1] - softness[0]
        nodes = [self.at(low + span * share) for share in (0, 0.5, 1)]
        crest = np.polyfit([0, 0.5, 1], [node.distance for node in nodes], 2)
        crest[-1] += start.distance - np.polyval(crest, (start.softness - low) / (span or 1))

        def locate(y: Floats) -> tuple[float, float, float]:
            distance = np.polyval(crest, y[2] if span else 0) + start.width * y[1]
            distance = min(max(distance, -self.farthest), self.farthest)
            profile = self.profile(distance, low + span * y[2])
            log_rate = profile.best + y[0] / self.events.ruptures**0.5
            return log_rate, distance, float(profile.log_likelihood(log_rate))

        return locate
