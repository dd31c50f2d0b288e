import subprocess
import sys
from pathlib import Path

from matplotlib.image import imread

SCRIPT = Path(__file__).parents[2] / "examples" / "paper_figures.py"


def test_the_example_draws_nine_figures(tmp_path):
    command = [sys.executable, SCRIPT, "--quick", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0 and "Warning" not in run.stderr, run.stderr
    for number in range(1, 10):
        assert imread(tmp_path / f"figure_{number}.png")[..., :3].std() > 0.05
