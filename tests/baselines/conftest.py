import numpy as np
import pytest

from fptbayes.data.dataset import Dataset

KT = 0.01380649 * 298.15


def published_rate(force, rate=0.01, distance=1.0, barrier=None, nu=0.5, theta=1.0):
    work = force * distance / KT
    if barrier is None:
        return rate * np.exp(theta * work)
    u = 1 - nu * work / barrier
    return rate * u ** (1 / nu - 1) * np.exp(theta * barrier * (1 - u ** (1 / nu)))


def draw_events(rng, force, loading_rate=0.0, theta=1.0, *, dead=0.0, limit=np.inf, frame=0, **law):
    """Events by inversion of the published survival, then passed through the window."""
    force, speed, theta, dead, limit = np.broadcast_arrays(force, loading_rate, theta, dead, limit)
    rate, distance = law.get("rate", 0.01), law.get("distance", 1.0)
    barrier, nu = law.get("barrier"), law.get("nu", 0.5)
    hazard = rng.exponential(size=force.shape)
    times = hazard / published_rate(force, theta=theta, **law)
    per_force = distance / KT
    gain = hazard * speed * theta * per_force / rate
    if barrier is None:
        final = np.log(np.exp(theta * per_force * force) + gain) / (theta * per_force)
    else:
        drop = theta * barrier * (1 - (1 - nu * per_force * force / barrier) ** (1 / nu))
        left = 1 - np.log(np.exp(drop) + gain) / (theta * barrier)
        final = (1 - left**nu) * barrier / (nu * per_force)
    times = np.divide(final - force, speed, out=times, where=speed > 0)
    seen, censored = times > np.maximum(dead, frame / 2), times >= limit
    times = np.where(censored, limit, np.round(times / frame) * frame if frame else times)
    columns = {"force": force, "loading_rate": speed, "theta": theta, "dead_time": dead}
    columns |= {"times": times, "censored": censored}
    return Dataset(**{name: values[seen] for name, values in columns.items()}, frame=frame)


@pytest.fixture
def draw():
    return draw_events


@pytest.fixture
def true_rate():
    return published_rate
