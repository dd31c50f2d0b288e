"""The CSV files of a study, written row by row."""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fptbayes.studies.replicated.result import PLACE, REPLICATES, Study

TABLES = ("summary.csv", "orders.csv", "ranks.csv", "replicates.csv", "failures.csv")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_tables(study: Study, folder: Path) -> None:
    """All of TABLES. One with nothing to say has only its header."""
    summary, orders, ranks, replicates, failures = (folder / name for name in TABLES)
    for path, frame in ((summary, study.table), (orders, study.orders), (ranks, study.ranks)):
        _write(path, list(frame.columns), frame.to_dict("records"))
    _write(replicates, REPLICATES, study.rows())
    failed = (row for row in study.rows() if row["failure"]) if study.failed else ()
    _write(failures, (*PLACE, "replicate", "failure"), failed)


def _write(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(row[name]) for name in columns] for row in rows)


def _cell(value: Any) -> Any:
    """Empty for NaN, and with a quote before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return None if value != value else value
