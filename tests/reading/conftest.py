import pytest

import fptbayes as fb


@pytest.fixture
def write(tmp_path):
    def write(content, name="events.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: fb.read(write(content), **options)


@pytest.fixture
def left_out():
    return lambda data: {out.reason: out.rows for out in data.provenance.left_out}


@pytest.fixture
def notes():
    return lambda data: "\n".join(data.provenance.assumptions)
