"""Which column or value stands for which quantity. Doubt about that is an error."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from fptbayes.data.reading.cells import is_number, is_value, tidy
from fptbayes.data.reading.grid import Table, quote
from fptbayes.data.reading.names import (
    ROLES,
    HeaderCondition,
    header_condition,
    is_clock,
    resembles,
    role_of,
)
from fptbayes.data.reading.options import Options, flag
from fptbayes.data.reading.picks import Pick, parse_pick
from fptbayes.data.reading.quantities import FLAG_WORDS
from fptbayes.data.reading.units import Unit, fold, parse_quantity

_INDEX = re.compile(r"|#|n|no|nr|id|index|row|event|trial|unnamed: 0")
_NAMED_FORCE = re.compile(r"(?<![\d.,])(\d[_p-])?(\d+(?:[.,]\d+)?)[ _]?([pn]n)(?![a-z/])")
_RIVALS = {
    "censored": "ruptured",
    "ruptured": "censored",
    "initial_force": "force",
    "equilibrium": "start",
}


@dataclass
class Plan:
    """How to get one series of events: all of a long table, or one column of a wide one."""

    picks: dict[str, Pick]
    wide: bool = False
    group: str | None = None


def make_plans(table: Table, options: Options, reserved: set[int]) -> list[Plan]:
    """One plan for a long table, or one for each column of a wide one.

    ``reserved`` are the columns that filter or group the rows.
    """
    given, refused = _given(table, options)
    taken = {i for pick in given.values() for i in pick.columns}
    free = [i for i in table.in_use() if i not in taken]
    if "time" not in given and "rupture_force" not in given:
        series = [i for i in free if i not in reserved]
        if plans := _wide_plans(table, options, series, given):
            return plans
    picks = _recognise(table, free, given, refused, options)
    if "time" in picks and (condition := header_condition(table.headers[picks["time"].columns[0]])):
        picks = {condition.role: Pick(value=condition.value)} | picks
        picks["time"] = picks["time"]._replace(unit=condition.cells, labelled=True)
        return [Plan(picks, wide=True)]
    if not picks.keys() & {"time", "rupture_force"} and not is_ramp(picks):
        picks["time"] = Pick(_only_column(table, [i for i in free if i not in reserved], picks))
    return [Plan(picks)]


def is_ramp(picks: dict[str, Pick]) -> bool:
    """Whether the picks say how fast a force rises."""
    return "loading_rate" in picks or "speed" in picks


def _given(table: Table, options: Options) -> tuple[dict[str, Pick], set[str]]:
    """The picks that options make, and the roles that they switch off."""
    given, refused = {}, set()
    for role in ROLES:
        if (wanted := getattr(options, role, None)) is None:
            continue
        word = fold(str(wanted))
        if word == "none":
            refused.add(role)
        elif (role, word) == ("start", "equilibrium"):
            given["equilibrium"] = Pick(value=1.0)
            refused.add(role)
        elif (role, word) == ("force", "filename"):
            given[role] = _force_in_name(table)
        else:
            given[role] = parse_pick(table, role, wanted)
    return given, refused


def names_a_force(name: str) -> bool:
    """Whether a file's name holds a force, as ``run_10pN.csv`` does."""
    return _NAMED_FORCE.search(fold(name)) is not None


def _force_in_name(table: Table) -> Pick:
    found = _NAMED_FORCE.findall(fold(PurePath(table.name).stem))
    quantity = parse_quantity("".join(found[0])) if len(found) == 1 else None
    if not quantity:
        raise table.error(
            "its name does not give one clear force. Name it like wt_7.5pN.csv, "
            "or add a force column."
        )
    return Pick(value=quantity[0], unit=quantity[1])


def _recognise(
    table: Table, free: list[int], given: dict[str, Pick], refused: set[str], options: Options
) -> dict[str, Pick]:
    named: dict[str, list[int]] = {}
    similar: dict[str, list[int]] = {}
    for i in free:
        heading = table.headings[i]
        if (role := role_of(heading)) and (role != "ruptured" or _holds_flags(table, i)):
            named.setdefault(role, []).append(i)
        elif (role := resembles(heading)) and _holds_numbers(table, i):
            clock = role == "time" and is_clock(heading) and not options.timestamps
            similar.setdefault("clock" if clock else role, []).append(i)
    picks = dict(given)
    settled = given.keys() | refused
    for role in ROLES:
        if role in settled or _RIVALS.get(role) in settled:
            continue
        found = named.get(role, [])
        has_rupture_force = "rupture_force" in given or "rupture_force" in named
        if role == "time" and not has_rupture_force:
            found = [i for i in found if _holds_numbers(table, i) or not similar.get(role)]
            found = sorted(found + similar.get(role, []))
        elif not found and not (role in ("time", "force") and has_rupture_force):
            found = similar.get(role, [])
        if len(found) > 1:
            raise _several(table, role, found)
        if found:
            picks[role] = Pick(found[0])
    return picks


def _several(table: Table, role: str, found: list[int]) -> Exception:
    advice = f"Choose one with {flag(_RIVALS[role] if role not in dir(Options) else role)}"
    if role == "force":
        advice += ", give a difference such as 'during - before', or 'none'"
    if role == "time":
        advice += f"; if each is a series of its own, pass {flag('group_columns', True)}"
    word = role.replace("_", " ")
    return table.error(f"several columns could be the {word}: {table.listing(found)}. {advice}.")


def _holds_numbers(table: Table, column: int) -> bool:
    return any(map(is_value, table.sample(column)[:50]))


def _holds_flags(table: Table, column: int) -> bool:
    """An ``event`` column may count or name the events instead of marking ruptures."""
    if "ruptured" in table.headings[column].words:
        return True
    cells = table.sample(column)
    marks = [tidy(c) in FLAG_WORDS or table.notation.parse(c)[0] in (0, 1) for c in cells]
    counts = len(cells) > 2 and len(set(cells)) == len(cells)
    return 2 * sum(marks) > len(marks) and not counts


def _only_column(table: Table, free: list[int], picks: dict[str, Pick]) -> int:
    used = {i for pick in picks.values() for i in pick.columns}
    found = [i for i in free if i not in used and _holds_numbers(table, i)]
    found = found if len(found) == 1 else [i for i in found if not _is_index(table, i)]
    # Beside a force, a column with a strange name is as likely a step size as a time.
    if (
        len(found) == 1
        and not (used and table.headers[found[0]])
        and not is_clock(table.headings[found[0]])
    ):
        return found[0]
    if not any(table.headers):
        raise table.error(
            f"it has {len(table.headers)} column(s) and no header. Give the number of the time "
            f"column with {flag('time')}, and of a force with {flag('force')}. If the first row "
            f"holds forces, pass {flag('wide', True)}; if 1,5 is one number, --decimal ,"
        )
    raise table.error(
        f"no header names a time, and the headers are not forces: {table.listing()}. Choose the "
        f"time column with {flag('time')}, or pass {flag('group_columns', True)} if each column "
        "is a group of times to be fitted separately. For clock times add --timestamps."
    )


def _is_index(table: Table, column: int) -> bool:
    header = fold(table.headers[column])
    if not any(table.headers) or not _INDEX.fullmatch(header):
        return False
    return all(cell.strip().isdigit() for cell in table.sample(column))


def _wide_plans(
    table: Table, options: Options, free: list[int], given: dict[str, Pick]
) -> list[Plan]:
    series = [i for i in free if not _is_index(table, i)]
    conditions = {i: header_condition(_with_unit(table.headers[i], options)) for i in series}
    # Beside the series there may be remarks, which hold no numbers.
    series = [i for i in series if conditions[i] or _holds_numbers(table, i)]
    odd = [i for i in series if not conditions[i]]
    timed = any(role_of(table.headings[i]) == "time" for i in conditions if not conditions[i])
    long = timed or len(odd) == len(series)
    if long and not (options.group_columns or options.wide):
        return []
    if odd and not options.group_columns:
        raise table.error(
            f"these headers are not forces: {table.listing(odd)}. Write each like '7.5 pN', pass "
            f"{flag('group_columns', True)} to fit the columns separately, or choose one with "
            f"{flag('time')}."
        )
    return [_column_plan(table, options, i, conditions[i], given) for i in series]


def _column_plan(
    table: Table,
    options: Options,
    i: int,
    condition: HeaderCondition | None,
    given: dict[str, Pick],
) -> Plan:
    picks, role, unit = (
        dict(given),
        "time",
        condition.cells if condition else _own_unit(table, i),
    )
    if condition:
        if condition.role in given:
            raise table.error(
                f"the header {quote(table.headers[i])} contradicts {flag(condition.role)}; "
                "drop the option."
            )
        picks[condition.role] = Pick(value=condition.value)
        times = options.time_unit or options.log_times or (unit and unit.kind == "time")
        role = "time" if condition.role == "force" or times else "rupture_force"
    name = table.headers[i] or f"column {i + 1}"
    if table.headers.count(name) > 1:
        name += f" (column {i + 1})"
    picks[role] = Pick(i, unit=unit, labelled=True)
    return Plan(picks, wide=True, group=name if options.group_columns else None)


def _own_unit(table: Table, column: int) -> Unit | None:
    """The unit of time in a group's name: ms in ``WT (ms)``, but not N in ``mutant N``."""
    unit = table.headings[column].unit
    return unit if unit and unit.kind in ("time", "reduced", "count") else None


def _with_unit(header: str, options: Options) -> str:
    """With ``wide``, a header that is a bare number is a force."""
    return (
        f"{header} {options.force_unit or 'pN'}" if options.wide and is_number(header) else header
    )
