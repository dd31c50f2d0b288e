import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def field_data():
    """The folder of public measurements, which is not part of the repository."""
    folder = os.environ.get("FPTBAYES_FIELD_DATA")
    if not folder:
        pytest.skip("FPTBAYES_FIELD_DATA is not set")
    return Path(folder)
