import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fptbayes as fb
from fptbayes.cli.terminal import working

LINE = "fit times.csv --out out --n 2 --ess 5000"


def stop_after_a_new_record(how):
    """Start the command, and signal it once it has put something more in its checkpoint."""

    def records():
        return len(list(Path("out").glob("checkpoint-*/record-*.npz")))

    wanted, deadline = max(2, records() + 1), time.monotonic() + 600
    with subprocess.Popen(
        [sys.executable, "-m", "fptbayes", *LINE.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would pass on its deafness to SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while records() < wanted and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.005)
        process.send_signal(how)
        return process.communicate()[1], process.returncode


@pytest.fixture
def listening():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler


def test_a_ctrl_c_lost_in_a_finaliser_stops_the_next_stage(listening):
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    reached = []
    with pytest.raises(KeyboardInterrupt), working() as show:
        Unlucky()
        reached.append("lost")
        show("The next stage", None)
        reached.append("went on")
    assert reached == ["lost"]


def test_a_ctrl_c_turned_into_another_error_is_still_one(listening):
    with pytest.raises(KeyboardInterrupt), working():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise SystemError("returned a result with an exception set") from None


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_and_a_kill_resume_to_the_same_result(run, times, no_figures):
    message, status = stop_after_a_new_record(signal.SIGINT)
    assert status == 130 and "same command" in message and "Traceback" not in message, message
    message, status = stop_after_a_new_record(signal.SIGKILL)
    assert status == -signal.SIGKILL and "Resuming" in message
    assert not Path("out/summary.json").exists()
    assert "Resuming" in run(LINE)
    resumed = fb.load("out").summary
    run(LINE.replace("--out out", "--out straight"), "--seed", resumed["reproduce"]["seed"])
    assert fb.load("straight").summary == resumed
    assert sorted(os.listdir("out")) == sorted(os.listdir("straight"))
