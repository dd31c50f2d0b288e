"""From an option to the column, the difference of columns or the value that it names."""

import numbers
import re
from typing import Any, NamedTuple

from fptbayes.data.reading.grid import Table, quote
from fptbayes.data.reading.names import ROLES
from fptbayes.data.reading.options import flag
from fptbayes.data.reading.units import STANDARD, Unit, fold, parse_heading, parse_quantity

# For these a bare whole number is a column. For all others it is a value.
_NUMBERED = ("time", "force", "rupture_force", "censored", "ruptured")
_ONLY_COLUMNS = ("time", "rupture_force", "censored", "ruptured")


class Pick(NamedTuple):
    """Where a quantity comes from: a column, perhaps less another, or one value.

    With ``labelled`` the header is a condition or a group's name, and only ``unit`` gives a unit.
    """

    column: int | None = None
    minus: int | None = None
    value: float = 0.0
    unit: Unit | None = None
    labelled: bool = False

    @property
    def columns(self) -> list[int]:
        """The columns it reads."""
        return [i for i in (self.column, self.minus) if i is not None]


def find_column(table: Table, wanted: Any, option: str, numbered: bool = True) -> int | None:
    """The column with this name (case, spacing and unit aside) or this number, counted from 1."""
    text = str(wanted).strip()
    words = parse_heading(text)
    for found in (
        [i for i, header in enumerate(table.headers) if header == text],
        [i for i, header in enumerate(table.headers) if fold(header) == fold(text)],
        [i for i, h in enumerate(table.headings) if h.words and words in (h, h[:1] + ("", None))],
    ):
        if not text or (text.lstrip("+-")[:1].isdigit() and _is_bare(text)):
            break
        if len(found) > 1:
            raise table.error(
                f"{quote(text)} fits several columns: {table.listing(found)}. "
                f"Give {flag(option)} the full name, or the number as in col{found[0] + 1}."
            )
        if found:
            return found[0]
    number = re.fullmatch(r"(col|column|#)? ?([0-9]{1,9})", fold(text))
    if not number or not (numbered or number[1]):
        return None
    if not 1 <= int(number[2]) <= len(table.headers):
        raise table.error(
            f"{flag(option)} asks for column {number[2]}, but the columns are numbered from 1 to "
            f"{len(table.headers)}." + (" A force takes its unit: 10pN." * (option == "force"))
        )
    return int(number[2]) - 1


def _is_bare(text: str) -> bool:
    quantity = parse_quantity(text)
    return quantity is not None and quantity[1] is None


def require_column(table: Table, wanted: Any, option: str) -> int:
    """As ``find_column``, but a column that is not there is an error."""
    column = find_column(table, wanted, option)
    if column is None:
        raise table.error(
            f"{flag(option)} asks for {quote(str(wanted))}, which is not a column. "
            f"The columns are {table.listing()}."
        )
    return column


def parse_pick(table: Table, role: str, wanted: Any) -> Pick:
    """What the option for ``role`` names."""
    numbered = role in _NUMBERED
    by_number = numbered and isinstance(wanted, numbers.Integral)
    if isinstance(wanted, numbers.Real) and role not in _ONLY_COLUMNS and not by_number:
        return Pick(value=float(wanted))
    text = str(wanted)
    if (column := find_column(table, text, role, numbered)) is not None:
        return Pick(column)
    if role not in _ONLY_COLUMNS and (quantity := parse_quantity(text)):
        value, unit = quantity
        kind = ROLES[role].kind
        if unit and unit.kind != kind:
            wanted = (
                f"a {kind}, such as {value:g}{STANDARD[kind]}" if kind in STANDARD else "a number"
            )
            raise table.error(f"{flag(role)} is {quote(text)}; give {wanted}.")
        return Pick(value=value, unit=unit)
    for dash in re.finditer("[-−]", text) if ROLES[role].kind != "flag" else ():
        left = find_column(table, text[: dash.start()], role)
        right = find_column(table, text[dash.end() :], role) if left is not None else None
        if right is not None:
            return Pick(left, right)
    return Pick(require_column(table, text, role))
