import threading
import time

import numpy as np

from fptbayes import parallel
from fptbayes.parallel import map_batch, using_threads

BATCH = {"x": np.arange(64.0)}


def test_helpers_that_lose_time_are_left_idle_and_the_result_is_the_same(monkeypatch):
    monkeypatch.setattr(parallel, "_REST", 600.0)
    helpers = parallel._Helpers(1)
    monkeypatch.setattr(parallel, "_pool", lambda *_: helpers)
    caller, begun, helped = threading.get_ident(), threading.Event(), []

    def double(values):
        if threading.get_ident() != caller:
            helped.append(True)
            begun.set()
            time.sleep(0.15)
        begun.wait(10)
        time.sleep(0.005)
        return 2 * values["x"]

    with using_threads(2):
        for _ in range(20):
            assert np.array_equal(map_batch(double, BATCH, 4), 2 * BATCH["x"])
    assert 1 <= len(helped) <= 2
