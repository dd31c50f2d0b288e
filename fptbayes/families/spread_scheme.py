"""The decay of a scheme's two modes, averaged over a factor that all of its rates share."""

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.families.lognormal import quadrature
from fptbayes.families.master_equation import Decays
from fptbayes.forward.lanes import WIDTH, fma, lane_sum, load, splat
from fptbayes.forward.vectors import exp, if_positive
from fptbayes.simulator import jit

_SMALL = 0.02  # below it 1 - exp(-x) comes from six terms of its series, which are good to 1e-14


def spread_decays(spread: Floats, slow: Floats, split: Floats) -> Decays:
    """As ``plain_decays``, for one spread of each member."""
    speeds, weights = quadrature(spread)
    spare = -len(weights) % WIDTH
    speeds = np.pad(speeds, [(0, 0), (0, spare)], mode="edge")
    slow, split = (
        np.array(x, order="C") for x in np.broadcast_arrays(slow, split, speeds[:, :1])[:2]
    )
    sums = np.empty((3, 2, *slow.shape))
    _average(speeds, np.pad(weights, (0, spare)), slow, split, sums)
    whole, left, lost = sums
    return Decays(whole, left, lost, slow * speeds[:, :1])


@jit
def _average(speeds: Floats, weights: Floats, slow: Floats, split: Floats, out: Floats) -> None:
    for m in range(len(slow)):
        for i in range(slow.shape[1]):
            whole = left = lost = whole_rate = left_rate = lost_rate = splat(0.0)
            for k in range(0, len(weights), WIDTH):
                speed = load(speeds, m * len(weights) + k)
                decay = load(weights, k) * exp((speeds[m, 0] - speed) * slow[m, i])
                x, rate = speed * split[m, i], decay * speed
                kept, series = exp(0.0 - x), splat(1.0)
                for term in range(6, 1, -1):
                    series = fma(series, x * (-1 / term), 1.0)
                gone = if_positive(_SMALL - x, x * series, 1.0 - kept)
                whole, left, lost = whole + decay, fma(decay, kept, left), fma(decay, gone, lost)
                whole_rate, left_rate = whole_rate + rate, fma(rate, kept, left_rate)
                lost_rate = fma(rate, gone, lost_rate)
            out[0, 0, m, i], out[0, 1, m, i] = lane_sum(whole_rate), lane_sum(whole)
            out[1, 0, m, i], out[1, 1, m, i] = lane_sum(left_rate), lane_sum(left)
            out[2, 0, m, i], out[2, 1, m, i] = lane_sum(lost_rate), lane_sum(lost)
