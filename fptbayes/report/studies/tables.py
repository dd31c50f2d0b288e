"""The CSV files of a study, written a few rows at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from fptbayes.report.atomic import write
from fptbayes.report.spreadsheets import to_csv
from fptbayes.studies.replicated.result import PLACE, REPLICATES, Study

TABLES = ("summary.csv", "orders.csv", "ranks.csv", "replicates.csv", "failures.csv")


def write_tables(study: Study, folder: Path) -> None:
    """All of TABLES. One with nothing to say has only its header."""
    summary, orders, ranks, replicates, failures = (folder / name for name in TABLES)
    for path, frame in ((summary, study.table), (orders, study.orders), (ranks, study.ranks)):
        write(path, _chunks(list(frame.columns), frame.to_dict("records")))
    write(replicates, _chunks(REPLICATES, study.rows()))
    failed = (row for row in study.rows() if row["failure"]) if study.failed else ()
    write(failures, _chunks((*PLACE, "replicate", "failure"), failed))


def _chunks(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Iterator[bytes]:
    """NaN, which alone differs from itself, becomes an empty cell."""
    cells = ([row[k] if row[k] == row[k] else None for k in columns] for row in rows)
    yield to_csv([columns])
    while chunk := list(islice(cells, 200)):
        yield to_csv(chunk)
