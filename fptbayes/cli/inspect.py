"""``fptbayes inspect``: what was read, what was assumed and what was left out."""

import json
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fptbayes.cli.reading_options import Files, load_datasets, with_reading_options

if TYPE_CHECKING:
    from fptbayes.data.dataset import Dataset

_UNITS = {"force": "pN", "stiffness": "pN/nm", "loading_rate": "pN/s", "start": "", "theta": ""}
_UNITS |= dict.fromkeys(("times", "mean_time", "dead_time", "time_limit"), "s")
_SHOWN_RUNS = 8


@with_reading_options
def inspect(
    files: Files,
    *,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
    reading: dict[str, Any],
) -> None:
    """Show what is read from files: events, conditions, units, assumptions and rows left out."""
    datasets = load_datasets(files, reading)
    if as_json:
        typer.echo(json.dumps(describe_datasets(datasets), indent=2, allow_nan=False))
    else:
        print_datasets(datasets)


def describe_datasets(datasets: "dict[str, Dataset]") -> dict[str, Any]:
    """``Dataset.describe()``; with groups, their totals and each of them under ``groups``."""
    groups = {name: data.describe() for name, data in datasets.items()}
    if list(groups) == [""]:
        return groups[""]
    facts = list(groups.values())
    units = {group["units"] for group in facts}
    return {
        **{k: sum(group[k] for group in facts) for k in ("events", "censored", "condition_count")},
        "units": units.pop() if len(units) == 1 else "mixed",
        "conditions": [
            {"group": n} | c for n, group in groups.items() for c in group["conditions"]
        ],
        **{key: _distinct(facts, key) for key in ("sources", "assumptions", "left_out")},
        "groups": groups,
    }


def _distinct(facts: list[dict[str, Any]], key: str) -> list[Any]:
    found: list[Any] = []
    for item in (item for group in facts for item in group[key]):
        if item not in found:
            found.append(item)
    return found


def print_datasets(datasets: "dict[str, Dataset]", *, conditions: bool = True) -> None:
    """Print what was read, as plain text. ``conditions=False`` omits the table of conditions."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in _lines(describe_datasets(datasets), conditions):
        typer.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def printable(text: str) -> str:
    """Text with control characters spelled out, so that a terminal does not act on them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _lines(facts: dict[str, Any], conditions: bool) -> Iterator[str]:
    yield f"{', '.join(source['name'] for source in facts['sources'])}: {_counts(facts)}"
    for name, group in facts.get("groups", {"": facts}).items():
        if name:
            yield from ("", f"Group {name}: {_counts(group)}")
        if conditions:
            yield from ("  " + line for line in (*_ranges(group), *_condition_table(group)))
    if facts["assumptions"]:
        yield from ("", "Assumed", *(f"  - {note}" for note in facts["assumptions"]))
    if facts["left_out"]:
        yield from ("", "Left out")
    for out in facts["left_out"]:
        rows = out["rows"]
        yield f"  - {len(rows):,} row(s) of {out['source']}, {out['reason']}: {_runs(rows)}"


def _counts(facts: dict[str, Any]) -> str:
    return (
        f"{facts['events']:,} events, {facts['censored']:,} censored, "
        f"{facts['condition_count']:,} condition(s), {facts['units']} units"
    )


def _label(name: str, facts: dict[str, Any]) -> str:
    unit = _UNITS.get(name) if facts["units"] == "laboratory" else None
    return name.replace("_", " ") + (f" ({unit})" if unit else "")


def _ranges(facts: dict[str, Any]) -> Iterator[str]:
    for name, (low, high) in facts["ranges"].items():
        if not low == high == (1 if name == "theta" else 0) or name == "times":
            span = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
            yield f"{_label(name, facts)}: {span}"
    if facts["temperature"] is not None:
        yield f"temperature (K): {facts['temperature']:.6g}"


def _condition_table(facts: dict[str, Any]) -> Iterator[str]:
    rows = facts["conditions"]
    if len(rows) < 2:
        return
    names = [k for k in rows[0] if k in ("events", "mean_time") or len({r[k] for r in rows}) > 1]
    cells = [[_label(name, facts) for name in names]]
    cells += [[f"{r[k]:{',' if isinstance(r[k], int) else '.6g'}}" for k in names] for r in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def _runs(rows: Sequence[int]) -> str:
    """Row numbers such as ``3, 7-12``."""
    runs: list[list[int]] = []
    for row in rows:
        if runs and row == runs[-1][1] + 1:
            runs[-1][1] = row
        elif len(runs) == _SHOWN_RUNS:
            return f"{_join(runs)}, ... (inspect --json lists all)"
        else:
            runs.append([row, row])
    return _join(runs)


def _join(runs: list[list[int]]) -> str:
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)
