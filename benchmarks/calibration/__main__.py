"""python -m benchmarks.calibration [ROW...] [--replicates N] --out DIR

Each row is one or more studies in DIR. The same command resumes them, more replicates extend them,
and a finished row is only printed again.
"""

import argparse
import sys
from pathlib import Path
from statistics import fmean

import fptbayes as fb
from benchmarks.calibration.rows import POOLED, ROWS, Row
from benchmarks.calibration.verdicts import Line


def main() -> None:
    names = [*ROWS, *POOLED]
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rows: {', '.join(names)}.")
    parser.add_argument("rows", nargs="*", metavar="ROW", help="by default, all")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--replicates", type=int, help="in place of each row's own number")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(names):
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(names)}")
    for name in options.rows or names:
        try:
            lines, note = pool(name, options.out) if name in POOLED else run(name, options)
        except fb.InputError as error:
            sys.exit(str(error))
        print(f"### {name}\n\n{markdown(lines)}\n\n{note}\n", flush=True)


def run(name: str, options: argparse.Namespace) -> tuple[list[Line], str]:
    row: Row = ROWS[name]
    results = {
        part: fb.study(
            settings | {"replicates": options.replicates or row.replicates},
            options.out / f"{name}.{part}",
            workers=options.workers,
            scheduler=options.scheduler,
            extend=True,
            plots=name.startswith("sbc"),
        )
        for part, settings in row.studies.items()
    }
    count, failed = options.replicates or row.replicates, sum(r.failed for r in results.values())
    seconds, stepped = 0.0, []
    for result in results.values():
        first = result.table.iloc[0]  # each of these studies has one cell
        fits = result.replicates().drop_duplicates(["estimator", "replicate"])
        seconds += fits["seconds"].sum() / count + first.simulation_seconds
        stepped.append(first.stepped)
    note = (
        f"{count} replicates at {seconds:.2f} core-seconds each; {fmean(stepped):.0%} of the "
        f"datasets by stepping; {failed} fits failed."
    )
    return row.verdict(results), note


def pool(name: str, out: Path) -> tuple[list[Line], str]:
    folders = [f"{row}.{part}" for row in ROWS for part in ROWS[row].studies]
    saved = {k: fb.load_study(out / k) for k in folders if (out / k / "summary.csv").exists()}
    return POOLED[name](saved), f"Over the {len(saved)} of {len(folders)} studies that were run."


def markdown(lines: list[Line]) -> str:
    if not lines:
        return "Nothing was measured."
    columns = list(dict.fromkeys(name for line in lines for name in line))
    words = {True: "pass", False: "FAIL", None: ""}
    cells = [[line.get(name) for name in columns] for line in lines]
    rows = [columns, ["---"] * len(columns), *([words.get(c, c) for c in row] for row in cells)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    main()
