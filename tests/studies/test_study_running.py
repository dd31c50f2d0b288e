"""The same results wherever a study runs, and nothing lost or repeated when it is stopped."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest

import fptbayes as fb
from fptbayes.studies.replicated import pools, running, tasks

SAVED = Path(__file__).parent / "saved_study"
SETTINGS = {
    "seed": 4,
    "replicates": 12,
    "events": [60, 120],
    "truth": {"slope": {"coefficients": [1.0]}},
    "design": {"middle": {"start": 0.4}},
    "estimator": {"newton": {}},
}

HTTP = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
CLUSTER = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": None}
WORKER = {"host": "127.0.0.1", "nthreads": 1, **HTTP}


def numbers(result):
    return result.replicates().drop(columns="seconds")


def resume(folder, changes=None, **options):
    return fb.study(SETTINGS | (changes or {}), folder, workers=1, plots=False, **options)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def serial():
    return numbers(fb.study(SETTINGS, workers=1))


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copytree(SAVED, tmp_path / "saved"))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_an_unguarded_script_is_killed_and_resumed(tmp_path, serial):
    psutil = pytest.importorskip("psutil")
    out, script = tmp_path / "out", tmp_path / "script.py"
    script.write_text(
        "import time, fptbayes as fb\n"
        "def stall(done, total):\n"
        "    if done == 8: print(flush=True); time.sleep(600)\n"
        f"fb.study({SETTINGS!r}, {str(out)!r}, workers=2, progress=stall)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, script], **pipes) as process:
        try:
            assert process.stdout.readline()
            children = psutil.Process(process.pid).children()
            with pytest.raises(fb.InputError, match="is running"):
                resume(out)
        finally:
            process.kill()

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(children) >= 2
    wait_for(lambda: all(map(ended, children)))
    before = (out / "records.jsonl").read_bytes()
    (out / "records.jsonl").write_bytes(before + before[:50])  # a line cut short
    assert "8 of 24" in repr(fb.load_study(out))
    seen = []
    result = resume(out, progress=lambda done, total: seen.append(done))
    assert seen == list(range(8, 25))
    assert (out / "records.jsonl").read_bytes().startswith(before)
    pd.testing.assert_frame_equal(numbers(result), serial, check_exact=True)


def test_a_task_that_kills_its_process_is_singled_out():
    outcomes = pools.on_processes(lambda k: os._exit(1) if k == 3 else -k, iter(range(12)), 2)
    assert sorted(outcomes) == [(k, None if k == 3 else -k) for k in range(12)]


def test_dask_loses_a_worker_midway(tmp_path, serial):
    distributed = pytest.importorskip("distributed")
    worker = (
        "import asyncio, sys, distributed\n"
        "async def work():\n"
        f"    async with distributed.Worker(sys.argv[1], **{WORKER!r}) as w:\n"
        "        await w.finished()\n"
        "asyncio.run(work())\n"
    )
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=HTTP, **CLUSTER) as cluster:
        address, folder = cluster.scheduler_address, tmp_path / "elsewhere"
        folder.mkdir()
        command = [sys.executable, "-c", worker, address]
        workers = [subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) for _ in "ab"]
        held = []

        def kill_one(done, total):
            if done == 4:
                held.extend(len(w.processing) for w in cluster.scheduler.workers.values())
                workers[0].kill()

        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            out = tmp_path / "out"
            result = fb.study(SETTINGS, out, scheduler=address, plots=False, progress=kill_one)
            assert len(held) == 2 and sum(held) and len(cluster.scheduler.workers) == 1
        finally:
            for process in workers:
                process.kill()
                process.wait()
    pd.testing.assert_frame_equal(numbers(result), serial, check_exact=True)
    assert not list(folder.iterdir())


def test_a_scheduler_that_is_absent_or_goes_away(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(fb.InputError, match="No Dask scheduler answers"):
            fb.study(SETTINGS, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    monkeypatch.undo()
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=HTTP, **CLUSTER) as cluster:

        def stop():
            wait_for(lambda: cluster.scheduler.tasks)
            cluster.close()

        (stopper := threading.Thread(target=stop)).start()
        with pytest.raises(fb.InputError, match="stopped working"):
            fb.study(SETTINGS, scheduler=cluster.scheduler_address)
        stopper.join()


def test_changed_settings_are_refused_and_more_replicates_need_asking(tmp_path, serial):
    resume(tmp_path, {"replicates": 2})
    before = (tmp_path / "records.jsonl").read_bytes()
    with pytest.raises(fb.InputError, match=r"changed: design\.middle\.start"):
        resume(tmp_path, {"replicates": 2, "design": {"middle": {"start": 0.5}}}, extend=True)
    with pytest.raises(fb.InputError, match="changed: replicates.*--extend"):
        resume(tmp_path, {"replicates": 3})
    assert (tmp_path / "records.jsonl").read_bytes() == before
    longer = numbers(resume(tmp_path, {"replicates": 3}, extend=True))
    pd.testing.assert_frame_equal(longer, serial.query("replicate < 3").reset_index(drop=True))


def test_ctrl_c_inside_a_kernel_is_not_recorded_as_a_failure(tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(tasks, "measure", interrupted)
    with pytest.raises(KeyboardInterrupt):
        resume(tmp_path)
    assert not (tmp_path / "records.jsonl").read_bytes()


def test_other_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(fb.InputError, match="choose another folder"):
        resume(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.csv"]


def test_the_saved_study_still_loads():
    columns = ["events", "estimator", "quantity", "bias", "rmse", "coverage", "failed"]
    expected = pd.read_csv(SAVED / "summary.csv")[columns]
    pd.testing.assert_frame_equal(fb.load_study(SAVED).table[columns], expected)


def test_damaged_and_newer_studies_are_refused(saved):
    lines = (saved / "records.jsonl").read_bytes().splitlines(keepends=True)
    (saved / "records.jsonl").write_bytes(lines[0] + lines[1].replace(b"true", b"false"))
    with pytest.raises(fb.InputError, match="Line 2 .* is damaged"):
        fb.load_study(saved)
    header = json.loads((saved / "study.json").read_text())
    (saved / "records.jsonl").write_bytes(lines[0])
    for text, words in [
        (json.dumps(header | {"format": 2}), "newer format"),
        (json.dumps(header | {"fptbayes": "0.0"}), "begun by fptbayes 0.0"),
        ("[]", "damaged"),
    ]:
        (saved / "study.json").write_text(text)
        with pytest.raises(fb.InputError, match=words):
            fb.study(header["settings"], saved, workers=1)


def test_memory_does_not_hold_the_records(tmp_path, monkeypatch):
    record = running.run_task(json.dumps(SETTINGS), fb.__version__, 0)
    text = json.dumps(record)
    monkeypatch.setattr(running, "run_task", lambda *task: json.loads(text) | {"task": task[2]})
    peaks = []
    for replicates in (1, 60, 210):
        tracemalloc.start()
        resume(tmp_path / str(replicates), {"replicates": replicates})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 300 * len(text) / 2
