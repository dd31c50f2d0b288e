"""The truths and designs of the calibration, as tables of study settings."""

from numpy.polynomial import Polynomial

import fptbayes as fb
from fptbayes.model.shapes import linear_cubic
from fptbayes.studies.paper import CASES

SINGLE_WELL = {"coefficients": [0.6, 2.7, 1.16]}
DOUBLE_WELL = {"coefficients": CASES["6a"].truth.coefficients}
FIGURE_3A = {"coefficients": CASES["3a"].truth.coefficients}

THREE_STARTS = {"start": [0.1, 0.433, 0.75]}
FOUR_STARTS = {"start": [0.1, 0.35, 0.6, 0.85]}
FIVE_FORCES = {"force": [8, 16, 24, 32, 40]}

SHAPES = {
    "Morse": {"shape": "morse", "parameters": {"depth": 4.0}},
    "Gaussian bump": {"shape": "gaussian_bump"},
    "smoothed cusp": {
        "shape": "cusp",
        "parameters": {"height": 3.0, "position": 0.7, "smoothing": 0.05},
    },
}

#: The lifetime peaks near 12 pN at 2.5 times its value at 2 pN.
CATCH_BOND = {"rate": [10.0, 0.5], "distance": [-0.8, 0.4]}
TWO_POPULATIONS = {"rate": 0.5, "distance": 0.4, "populations": [1, 10]}
MISFIT_FORCES = {"force": [2, 6, 12, 18, 24]}


def _projected(potential, n):
    # Rounded, so that saved settings do not depend on the last digit of a quadrature.
    return fb.Landscape.from_potential(potential, n).coefficients.round(6)


#: Centred on a barrier of 16 kT, whose standard deviation is then 1 kT.
BARRIER_PRIOR = {
    "mean": _projected(linear_cubic(16.0), 3),
    "scale": 1.1,
    "dof": float("inf"),
    "length": 1.5,
    "length_factor": 1.5,
    "diffusivity": 1e5,
    "diffusivity_factor": 10.0,
}

_SCALES = {"length": 1.0, "diffusivity": 1e4}
_TWO_HUMPS = -Polynomial.fromroots([0.0, 0.35, 0.62, 0.9]).integ()

LINEAR_CUBIC = {"coefficients": _projected(linear_cubic(15.0), 3), **_SCALES}
TWO_BARRIERS = {
    "coefficients": _projected(lambda x: 15 * _TWO_HUMPS(x) / _TWO_HUMPS(0.9), 5),
    **_SCALES,
}

SLOW_RAMPS = {"loading_rate": [1e1, 1e2, 1e3, 1e4]}
#: The fastest reaches the critical force in about two relaxation times of the well.
FAST_RAMPS = {"loading_rate": [1e5, 1e6, 1e7, 1e8]}
