"""One likelihood for held and ramped events, seen through the dataset's observation window."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fptbayes.arrays import Floats, group_rows, varies
from fptbayes.data.dataset import Dataset
from fptbayes.inference.baselines.law import RateLaw
from fptbayes.model.units import thermal_energy

_LARGEST_LOG = 200.0  # a hazard beyond exp of this is as good as infinite, and must not overflow


@dataclass(frozen=True)
class RateProfile:
    """The log-likelihood against the log zero-force rate, with distance and barrier fixed."""

    best: float
    log_likelihood: Callable[[float], float]


class Events:
    """Weighted events. A load is a force over the event's kT, in 1/nm."""

    def __init__(self, data: Dataset, weights: Floats) -> None:
        ruptured, half = ~data.censored, data.frame / 2
        per_force = data.theta / thermal_energy(data.temperature)

        def load(times: Floats) -> Floats:
            return (data.force + data.loading_rate * times) * per_force

        # Each bond is seen to hold from `earliest` to `held`; a frame then ends at `gone`.
        earliest = data.earliest
        held = np.maximum(data.times - half * ruptured, earliest)
        gone = data.times + half
        self.frame, self.ruptured, self.weights = data.frame, ruptured, weights
        self.rupture_weights = weights[ruptured]
        self.ruptures = float(self.rupture_weights.sum())
        self.rupture_loads = load(data.times)[ruptured]
        self.theta = data.theta if varies(data.theta) else data.theta[:1]
        self._rupture_theta = self.theta[ruptured] if self.theta.size > 1 else self.theta
        self.exposure = weights * (held - earliest)
        self._held = load(earliest), load(held)
        self._frames = load(held)[ruptured], load(gone)[ruptured]
        with np.errstate(divide="ignore"):
            self._log_exposure = np.log(self.exposure)
            self._log_widths = np.log((gone - held)[ruptured])

    def _log_hazards(self, nu: float, distance: float, softness: float) -> Floats:
        law = RateLaw(nu, softness / self.theta)
        return self._log_exposure + law.log_mean_rate(*(distance * x for x in self._held))

    def profile(self, nu: float, distance: float, softness: float) -> RateProfile:
        """The likelihood at a distance in nm and a ``softness`` of kT / barrier."""
        log_hazard = _log_sum(self._log_hazards(nu, distance, softness))
        law = RateLaw(nu, softness / self._rupture_theta)
        if self.frame:
            means = law.log_mean_rate(*(distance * x for x in self._frames))
            return self._framed(log_hazard, self._log_widths + means)
        shape = float(self.rupture_weights @ law.log_rate(distance * self.rupture_loads))
        return RateProfile(
            np.log(self.ruptures) - log_hazard,
            lambda rate: self.ruptures * rate + shape - float(_exp(rate + log_hazard)),
        )

    def _framed(self, log_hazard: float, log_frames: Floats) -> RateProfile:
        weights = self.rupture_weights

        def log_likelihood(rate: float) -> float:
            logs = rate + log_frames
            chance = np.where(logs < -40, logs, np.log(-np.expm1(-_exp(logs))))
            frames = weights @ chance - self.ruptures * np.log(self.frame)
            return float(frames - _exp(rate + log_hazard))

        # The best rate lies between those that count half of each last frame, and none of it.
        rate = np.log(self.ruptures) - np.logaddexp(log_hazard, _log_sum(log_frames, weights / 2))
        low, high = rate, np.log(self.ruptures) - log_hazard
        for _ in range(100):
            inside, before = _exp(rate + log_frames), _exp(rate + log_hazard)
            ratio = inside / -np.expm1(-inside)
            score = ratio * np.exp(-inside)
            step = (weights @ score - before) / (before + weights @ (score * (ratio - 1)) + 1e-300)
            if abs(step) < 1e-4:
                return RateProfile(rate + step, log_likelihood)
            low, high = (rate, high) if step > 0 else (low, rate)
            rate = rate + step if abs(step) < 0.5 and low < rate + step < high else (low + high) / 2
        return RateProfile(rate, log_likelihood)

    def dispersion(self, nu: float, log_rate: float, distance: float, softness: float) -> float:
        """The variance of observed less expected ruptures, over what the law predicts."""
        expected = _exp(log_rate + self._log_hazards(nu, distance, softness)) / self.weights
        return float(self.weights @ (self.ruptured - expected) ** 2 / self.ruptures)


def merge_alike(data: Dataset, weights: Floats) -> tuple[Dataset, Floats]:
    """Fewer, heavier events with exactly the same likelihood.

    At a constant force it depends on the times through their sum alone, and frames repeat times.
    """
    if data.condition_count > len(data) / 2:
        return data, weights
    summable = (data.loading_rate == 0) & (data.frame == 0)
    keys = [data.condition_index, data.censored, data.earliest, np.where(summable, 0, data.times)]
    index, members = group_rows([key.astype(float) for key in keys])
    merged, total = data.take(members), np.bincount(index, weights)
    mean = merged.earliest + np.bincount(index, weights * (data.times - data.earliest)) / total
    times = np.where(summable[members], mean, merged.times)
    return merged.replace(times=times, time_limit=np.inf), total


def _exp(logs: float | Floats) -> Floats:
    return np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))


def _log_sum(logs: Floats, weights: float | Floats = 1.0) -> float:
    top = logs.max()
    return float(top + np.log((weights * np.exp(logs - top)).sum()))
