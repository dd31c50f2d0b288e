"""Workers save time and change nothing: not the result, and not what is left running."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import fptbayes as fb
from fptbayes.api import ahead, precompiling
from fptbayes.api.job import Job
from fptbayes.forward import rehearsals
from fptbayes.inference.choices import Choices
from fptbayes.inference.sampling.sampler import Sampler
from fptbayes.parallel import map_batch, using_threads
from fptbayes.processes import Worker, WorkerLost
from fptbayes.report import drawing
from fptbayes.report.rendering import render
from simulate.locking import turn

SAVED = Path(__file__).parents[1] / "report" / "format-1"
HELD = fb.Dataset([1.0, 2.0, 3.0], force=[1, 2, 3])
RAMPS = fb.Dataset([1.0, 2.0, 3.0], loading_rate=5)


def test_a_worker_answers_and_its_failure_is_only_a_loss():
    worker = Worker({"WORD": "given"})
    assert worker.call("builtins:print", "noise") is None
    assert worker.call("os:getenv", "WORD") == "given"
    for call in (("math:sqrt", -1), ("os:getpid",)):
        with pytest.raises(WorkerLost):
            worker.call(*call)
    worker.close()


def test_a_busy_worker_of_an_unguarded_script_ends_when_that_dies(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os, sys, threading; from fptbayes.processes import Worker\n"
        "print('ran', flush=True); worker = Worker()\n"
        "worker.call('builtins:exec', 'import sys, pathlib, simulate.locking as locking\\n'\n"
        "    f'sys.held = locking.turn(pathlib.Path({sys.argv[1]!r})); sys.held.__enter__()')\n"
        "threading.Timer(0.2, os._exit, [3]).start(); worker.call('time:sleep', 60)"
    )
    ended = subprocess.run([sys.executable, script, tmp_path / "lock"], capture_output=True)
    assert (ended.returncode, ended.stdout.split()) == (3, [b"ran"])
    with turn(tmp_path / "lock", patience=20) as freed:
        assert freed


@pytest.mark.parametrize("fault", [None, "dies", "cannot start"])
def test_figures_are_the_same_whoever_draws_them(fault, monkeypatch):
    result, asked, begun = fb.load(SAVED), [], threading.Event()

    class Watched(Worker):
        def call(self, function, *arguments):
            asked.extend(arguments)
            if arguments and fault:
                self.close()
            answer = super().call(function, *arguments) if arguments or not fault else None
            begun.set()
            return answer

    def draw():
        return {name: result.figure(name) for name in ("lifetime", "answer")}

    def draw_late():
        assert fault == "cannot start" or begun.wait(60)
        return draw()

    monkeypatch.setattr(drawing, "Worker", Watched)
    monkeypatch.setattr(sys, "frozen", fault == "cannot start", raising=False)
    assert list(drawing.figure_files(draw_late, 2).items()) == list(render(draw()).items())
    assert bool(asked) == (fault != "cannot start")


def test_a_prepared_worker_lays_out_the_same_figures(monkeypatch):
    result, worker = fb.load(SAVED), Worker()
    monkeypatch.setattr(drawing, "_prepared", prepared := [worker])
    shared = drawing.result_files(result, 2)
    assert prepared == [worker]  # so it did not fail
    worker.close()
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert list(drawing.result_files(result, 2).items()) == list(shared.items()) and not prepared


def test_a_fit_on_one_thread_starts_no_process_and_imports_no_arviz(tmp_path):
    code = (
        "import sys, fptbayes as fb, fptbayes.processes as p; p.Worker.__init__ = None\n"
        "data = fb.simulate(fb.Landscape([1.0]), fb.Condition(), 50, 1, method='exact')\n"
        "result = fb.fit(data, 1, n=1, criterion='loo', plain=True, ess=400, threads=1)\n"
        "import fptbayes.report.figures as figures; figures.draw_all = lambda _: {}\n"
        "import fptbayes.report.page as page; page.report_page = lambda *_: b''\n"
        "result.save(sys.argv[1]); assert 'arviz' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


@pytest.mark.parametrize(
    ("data", "model", "threads", "sets"),
    [
        (HELD, None, 2, {"held"}),
        (RAMPS, "landscape", 2, {"slow ramps", "fast ramps"}),
        (HELD, None, 1, set()),
        (RAMPS, "bell", 2, set()),
    ],
)
def test_only_what_a_fit_needs_is_compiled_ahead(data, model, threads, sets, monkeypatch):
    monkeypatch.setattr(precompiling, "awaits_compiling", bool)
    monkeypatch.setattr(precompiling, "_compile", str)
    monkeypatch.setattr(precompiling, "_begun", begun := set())
    with using_threads(threads):
        precompiling.compile_ahead(data, Choices(model=model))
    assert begun == sets


@pytest.mark.parametrize("name", rehearsals.SETS)
def test_a_rehearsal_reaches_its_kernels(name):
    rehearsals.SETS[name][0]()
    assert all(kernel.overloads for kernel in rehearsals.kernels_of(name))


def test_a_group_is_the_same_whoever_has_fitted_it(monkeypatch):
    forces, truth = [fb.Condition(force=f) for f in (5, 15)], {"rate": 0.1, "distance": 0.5}
    groups = {k: fb.simulate("bell", forces, 40, int(k), parameters=truth) for k in "12"}
    options = {"model": "bell", "plain": True}
    monkeypatch.setattr(ahead, "_DELAY", 0.0)
    with ahead.Ahead(groups, 7, options, threads=2) as workers:
        assert workers.hand_over("1", Job(groups["1"], 7, options, None)) >= 1
        deadline = time.monotonic() + 60
        while "2" not in workers._finished and time.monotonic() < deadline:
            time.sleep(0.05)
        workers.hand_over("2", helped := Job(groups["2"], 7, options, None))
    with monkeypatch.context() as patch:  # its chains must all come from the worker
        patch.setattr(Sampler, "_round", lambda *_: pytest.fail("sampled again"))
        found = helped.run(1, None)
    assert found.summary == Job(groups["2"], 7, options, None).run(1, None).summary


def test_a_function_on_several_threads_may_map_batches_itself():
    def doubled(part):
        return map_batch(lambda inner: 2 * inner["x"], part, 1)

    cores = getattr(os, "sched_getaffinity", lambda _: None)
    before = cores(0)
    with using_threads(2):
        for _ in range(3):
            assert map_batch(doubled, {"x": np.arange(8.0)}, 2, 3).tolist() == [*range(0, 16, 2)]
    assert cores(0) == before  # only the helpers are placed


@pytest.mark.parametrize("law", [False, True])
def test_no_worker_is_given_a_users_function(law, monkeypatch):
    started = []
    monkeypatch.setattr(ahead.threading.Thread, "start", lambda thread: started.append(thread))
    model = fb.RateLaw(lambda force, k: k + 0 * force, {"k": 1.0}) if law else "bell"
    with ahead.Ahead({"a": HELD, "b": HELD}, 1, {"model": [model]}, threads=2):
        assert len(started) == (not law)
