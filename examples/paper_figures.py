"""Redraw the nine figures of Fok and Chou's paper, and measure its claims into claims.md."""

import argparse
from pathlib import Path

import matplotlib

matplotlib.use("Agg")

import matplotlib.pyplot as plt
from paper import claims, curvature, forward, inverse

FIGURES = (
    forward.figure_1,
    forward.figure_2,
    inverse.figure_3,
    curvature.figure_4,
    curvature.figure_5,
    inverse.figure_6,
    curvature.figure_7,
    curvature.figure_8,
    inverse.figure_9,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("paper_figures"), help="output folder")
    parser.add_argument("--quick", action="store_true", help="coarse grids, short runs, no claims")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    plt.rcParams.update({"legend.fontsize": 8, "figure.constrained_layout.use": not options.quick})
    plt.rcParams.update({"figure.subplot.wspace": 0.4, "figure.subplot.hspace": 0.4})
    for draw in FIGURES:
        path = options.out / f"{draw.__name__}.png"
        draw(options.quick).savefig(path, dpi=50 if options.quick else 110)
        plt.close("all")
        print(path, flush=True)
    if not options.quick:
        path = options.out / "claims.md"
        path.write_text("\n".join(claims.lines()) + "\n", encoding="utf-8")
        print(path)


if __name__ == "__main__":
    main()
