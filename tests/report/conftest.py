import shutil
from pathlib import Path

import pytest

import fptbayes as fb

FIXTURE = Path(__file__).parent / "format-1"


@pytest.fixture
def folder(tmp_path):
    """A copy of the stored result, free to be damaged."""
    return shutil.copytree(FIXTURE, tmp_path / "saved")


@pytest.fixture
def stored():
    return fb.load(FIXTURE)


@pytest.fixture(scope="session")
def events():
    conditions = [fb.Condition(start=start) for start in (0.2, 0.7)]
    return fb.simulate(fb.Landscape([0.6, 2.7]), conditions, 300, seed=1, method="exact")


@pytest.fixture(scope="session")
def result(events):
    return fb.fit(events, seed=1, n=2, ess=400)
