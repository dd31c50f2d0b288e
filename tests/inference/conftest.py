import pytest

import fptbayes as fb


@pytest.fixture(scope="session")
def single_well():
    """Stepped, so independent of the solver under test."""
    starts = [fb.Condition(start=start) for start in (0.1, 0.433, 0.75)]
    return fb.simulate(fb.Landscape([0.6, 2.7, 1.16]), starts, 20_000, seed=1, method="euler")


@pytest.fixture(scope="session")
def small(single_well):
    return single_well.take(slice(None, None, 100))


@pytest.fixture(scope="session")
def laboratory():
    """A 15.3 kT barrier 1.4 nm from its well."""
    forces = [fb.Condition(force=force) for force in (5, 10, 15, 20, 25)]
    scales = fb.Scales(length=1.5, diffusivity=1e5)
    return fb.simulate(fb.Landscape([-15, 4, 6]), forces, 300, seed=1, scales=scales)
