"""One table to its series of events, each with what was assumed and left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fptbayes.arrays import Flags, Floats
from fptbayes.data.provenance import LeftOut, Source
from fptbayes.data.reading.cells import BLANK
from fptbayes.data.reading.events import make_events
from fptbayes.data.reading.filters import Filter, filter_columns, group_labels, parse_filters
from fptbayes.data.reading.grid import Labels, Loaded, Table
from fptbayes.data.reading.names import ROLES, logarithm
from fptbayes.data.reading.options import Options, flag
from fptbayes.data.reading.picks import require_column
from fptbayes.data.reading.plans import Plan, make_plans
from fptbayes.data.reading.quantities import Quantities
from fptbayes.data.reading.rows import Rows
from fptbayes.data.reading.units import REDUCED, STANDARD

KEPT = (
    *("time", "force", "start", "stiffness", "loading_rate", "theta", "temperature"),
    *("censored", "dead_time", "time_limit", "frame", "equilibrium"),
)
_BASES = {"e": np.e, "10": 10.0, "2": 2.0}


@dataclass
class Series:
    """Events of one table and one group. ``columns`` has keys from ``KEPT``."""

    name: str
    source: Source | None
    group: str
    columns: dict[str, Floats]
    reduced: bool
    notes: list[str]
    left_out: list[LeftOut]


def read_series(table: Table, source: Source | None, options: Options) -> list[Series]:
    """The events of a table, split by group, and by column if the table is wide."""
    filters = parse_filters(table, options)
    group_by = [require_column(table, name, "group") for name in options.group_by]
    numeric, named = filter_columns(filters)
    reserved = numeric | named | set(group_by)
    plans = make_plans(table, options, reserved)
    for role, pick in (item for plan in plans for item in plan.picks.items()):
        (named if ROLES[role].kind == "flag" else numeric).update(pick.columns)
    loaded = table.load(numeric, named | set(group_by))
    kept, shared = _filter(table, loaded, filters)
    groups = group_labels(table, loaded, group_by, kept) if group_by else None
    _forget_blank_columns(plans, loaded, options)
    events = (p.picks[r] for p in plans for r in ("time", "rupture_force") if r in p.picks)
    units = {table.headings[i].unit for pick in events for i in pick.columns}
    quantities = Quantities(table, loaded, options, options.reduced or REDUCED in units)
    found = []
    for plan in plans:
        rows = Rows(table, options, plan, quantities.reduced, loaded.lines, kept.copy())
        with np.errstate(all="ignore"):  # what overflows is refused as not finite
            for role, pick in plan.picks.items():
                base = _log_base(rows) if role == "time" else None
                rows.columns[role] = quantities.get(role, pick, base)
            make_events(rows, groups.codes if groups else None)
        _describe(rows, quantities.unitless)
        found += _split(rows, source, groups, shared)
    _note_unused(table, plans, reserved)
    return found


def _filter(table: Table, loaded: Loaded, filters: list[Filter]) -> tuple[Flags, list[LeftOut]]:
    """The rows that pass, and the rows that are left out whatever their group."""
    left_out = [LeftOut(table.name, why, tuple(lines)) for why, lines in table.skipped.items()]
    kept = np.ones(len(loaded.lines), dtype=bool)
    for test in filters:
        if (failed := kept & ~test.passes(table, loaded)).any():
            left_out.append(LeftOut(table.name, test.reason(table), _ints(loaded.lines[failed])))
            kept &= ~failed
    if not kept.any():
        raise table.error(f"no row passes all the filters. Loosen {flag('where')}.")
    return kept, left_out


def _forget_blank_columns(plans: list[Plan], loaded: Loaded, options: Options) -> None:
    """A column that is only a header says nothing, unless the user asked for it."""
    blank = {i for i, column in loaded.numbers.items() if (column.states == BLANK).all()}
    blank |= {i for i, labels in loaded.labels.items() if labels.names == [""]}
    for plan in (plan for plan in plans if not plan.wide):
        for role, pick in list(plan.picks.items()):
            if pick.column in blank and role != "time" and getattr(options, role, None) is None:
                del plan.picks[role]


def _ints(array: Any) -> tuple[int, ...]:
    return tuple(array.tolist())


def _log_base(rows: Rows) -> float | None:
    options = rows.options
    said = logarithm(rows.table.headings[rows.plan.picks["time"].columns[0]])
    written = {"ln": "e", "log10": "10", "log2": "2"}.get(said or "")
    asked = None if options.log_base is None else str(options.log_base).removesuffix(".0")
    if written and asked and written != asked:
        raise rows.table.error(f"{rows.origin('time')} contradicts {flag('log_base')}; drop it.")
    base = written or asked or ("e" if options.log_times else None)
    if said and not base:
        raise rows.table.error(
            f"{rows.origin('time')} holds logarithms. Pass {flag('log_times', True)} for natural "
            f"ones, or {flag('log_base', 10)}."
        )
    if base:
        rows.note(f"The cells are logarithms of times, to base {base}.")
    return _BASES[base] if base else None


def _describe(rows: Rows, unitless: set[int]) -> None:
    """Say where each quantity comes from."""
    parts = []
    for role, pick in rows.plan.picks.items():
        word, kind = role.replace("_", " "), ROLES[role].kind
        if unitless.intersection(pick.columns):
            rows.note(f"The {word} has no unit; {STANDARD[kind]} is assumed.")
        if rows.plan.wide and getattr(rows.options, role, None) is None and kind != "flag":
            parts.append(f"{word} from {'each column' if pick.columns else 'its header'}")
        elif pick.columns:
            parts.append(f"{word} from {rows.origin(role)}")
        elif role == "equilibrium":
            parts.append("start at equilibrium in the well")
        else:
            value = pick.unit.convert(pick.value) if pick.unit else pick.value
            value = rows[role][0] if kind == "temperature" else value
            unit = "" if rows.reduced and kind != "temperature" else STANDARD.get(kind, "")
            parts.append(f"{word} = {value:g} {unit}".strip())
    rows.table.notes.insert(0, f"Read as: {'; '.join(parts)}.")
    if not rows.reduced and "temperature" not in rows:
        rows.note("No temperature is given; 298.15 K is assumed.")
    if "start" not in rows and "equilibrium" not in rows:
        rows.note("No start is given; events start at the wall, x = 0.")
    if "censored" not in rows and "time_limit" not in rows:
        rows.note("Nothing marks censoring; every event counts as a rupture.")


def _note_unused(table: Table, plans: list[Plan], reserved: set[int]) -> None:
    used = reserved | {i for plan in plans for pick in plan.picks.values() for i in pick.columns}
    if unused := [i for i in table.in_use() if i not in used]:
        table.notes.append(
            f"Columns not used: {table.listing(unused)}. Rows are pooled whatever these hold."
        )


def _split(
    rows: Rows, source: Source | None, groups: Labels | None, shared: list[LeftOut]
) -> list[Series]:
    found, table = [], rows.table
    for code, name in enumerate(groups.names if groups else [""]):
        member = groups.codes == code if groups else np.broadcast_to(True, rows.kept.shape)
        chosen = rows.kept & member
        columns = {role: _take(rows[role], chosen) for role in KEPT if role in rows}
        left_out = shared + [
            LeftOut(table.name, reason, lines)
            for reason, at in rows.dropped
            if (lines := _ints(rows.lines[at[member[at]]]))
        ]
        group = ", ".join(filter(None, (name, rows.plan.group)))
        found.append(
            Series(table.name, source, group, columns, rows.reduced, table.notes, left_out)
        )
    return found


def _take(values: Floats, chosen: Any) -> Floats:
    """``values[chosen]``, without a copy where there is no need for one."""
    if values.strides == (0,):
        return values[: int(chosen.sum())]
    return values if chosen.all() else values[chosen]
