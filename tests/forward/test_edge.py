"""Starts so near rupture that paths end before any drift acts."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import fptbayes as fb


def test_a_well_that_reaches_the_edge_empties_by_free_diffusion():
    slope, t = 1.6, 10.0 ** np.array([-200, -40, -24, -21, -19, -16, -14])
    at_edge = slope / np.expm1(slope)  # the Boltzmann density there
    found = fb.density(fb.Landscape([-slope]), fb.Condition(equilibrium=True), t)
    assert_allclose(found, at_edge / np.sqrt(np.pi * t), 1e-6)


def test_a_start_beside_the_edge_follows_levy():
    bond, condition = fb.Landscape([-3, 1]), fb.Condition(start=1 - 2.0**-38)
    law, t = stats.levy(scale=2.0**-77), 10.0 ** np.arange(-26, -15)
    assert_allclose(fb.log_density(bond, condition, t), law.logpdf(t), 0, 1e-5)
    assert_allclose(fb.survival(bond, condition, t), law.sf(t), 1e-5)
