"""One quantity for every row, in s, pN, nm and K, with what had to be assumed about its unit."""

from fractions import Fraction

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.data.reading.cells import NUMBER, TEXT, tidy
from fptbayes.data.reading.grid import Column, Labels, Loaded, Table, quote
from fptbayes.data.reading.names import ROLES
from fptbayes.data.reading.options import Options, flag
from fptbayes.data.reading.picks import Pick
from fptbayes.data.reading.units import (
    CELSIUS,
    REDUCED,
    STANDARD,
    Unit,
    parse_quantity,
    parse_unit,
)
from fptbayes.errors import InputError

FLAG_WORDS = {"true": 1, "t": 1, "yes": 1, "y": 1, "x": 1, "false": 0, "f": 0, "no": 0, "n": 0}
FLAG_WORDS |= {"censored": 1, "unruptured": 1, "ruptured": 0, "uncensored": 0}
_SELF_EXPLAINING = ("censored", "unruptured", "ruptured", "uncensored")
_UNIT_OPTIONS = {"time": "time_unit", "force": "force_unit", "temperature": "temperature_unit"}
COLDEST = 150.0  # no experiment in water is below this in K, or above it in °C


def flags(table: Table, role: str, labels: Labels) -> Column:
    """A column of 1 and 0, yes and no, or words such as ``censored``."""
    values, states = table.notation.parse_all(labels.names)
    for at, name in enumerate(map(tidy, labels.names)):
        if name in FLAG_WORDS:
            opposite = role == "ruptured" and name in _SELF_EXPLAINING
            values[at], states[at] = FLAG_WORDS[name] != opposite, NUMBER
    states[(states == NUMBER) & (values != 0) & (values != 1)] = TEXT
    states = states[labels.codes]
    texts = {int(i): labels.names[labels.codes[i]] for i in np.flatnonzero(states == TEXT)[:1000]}
    return Column(values[labels.codes], states, texts)


class Quantities:
    """Reads picks from the loaded columns of a table. Assumptions go to the table's notes."""

    def __init__(self, table: Table, loaded: Loaded, options: Options, reduced: bool) -> None:
        self.table, self.loaded, self.options, self.reduced = table, loaded, options, reduced
        self.unitless: set[int] = set()  # columns taken to be in the standard unit

    def get(self, role: str, pick: Pick, base: float | None = None) -> Column:
        """The quantity for each row. With a ``base``, the cells are logarithms to it."""
        if pick.column is None:
            return self._constant(role, pick)
        if ROLES[role].kind == "flag":
            return flags(self.table, role, self.loaded.labels[pick.column])
        first = self._converted(role, pick, pick.column, base)
        if pick.minus is None:
            return first
        second = self._converted(role, pick, pick.minus, base)
        states = np.maximum(first.states, second.states)
        return Column(first.values - second.values, states, second.texts | first.texts)

    def _constant(self, role: str, pick: Pick) -> Column:
        unit, kind = pick.unit, ROLES[role].kind
        if np.isnan(pick.value) or (np.isinf(pick.value) and role != "time_limit"):
            raise InputError(f"{flag(role)} is {pick.value}; give a finite number.")
        if kind == "temperature" and not unit:
            unit = self._option_unit(kind) or self._temperature_unit(np.array([pick.value]))
        elif unit and self.reduced and kind != "temperature":
            raise self.table.error(f"it is in reduced units, so give {flag(role)} without a unit.")
        value = unit.convert(pick.value) if unit else pick.value
        shape = self.loaded.lines.shape
        return Column(np.broadcast_to(value, shape), np.broadcast_to(np.int8(NUMBER), shape), {})

    def _converted(self, role: str, pick: Pick, at: int, base: float | None) -> Column:
        column = self.loaded.numbers[at]
        values = column.values
        if base is not None:
            values = np.exp(values) if base == np.e else base**values
        return column._replace(values=self._unit(role, pick, at).convert(values))

    def _unit(self, role: str, pick: Pick, at: int) -> Unit:
        table, kind = self.table, ROLES[role].kind
        _, written, unit = table.headings[at]
        if pick.labelled:
            written, unit = written if pick.unit else "", pick.unit
        asked = self._option_unit(kind)
        if self.reduced and kind != "temperature":
            if asked or (unit and unit != REDUCED):
                table.notes.append(
                    f"The data are in reduced units, so the unit of {table.label(at)} is ignored "
                    "and its numbers are taken as they stand."
                )
            return REDUCED
        if unit and unit.kind == kind:
            if asked and asked != unit:
                raise table.error(
                    f"the unit of {table.label(at)} contradicts {flag(_UNIT_OPTIONS[kind])}. "
                    "Drop the option or correct the header."
                )
            return unit
        if asked and (not unit or unit.kind == "count"):
            return asked
        if kind == "number" and (not unit or unit == REDUCED):
            return REDUCED
        if unit or written:
            raise self._unusable(role, at, written)
        if kind == "temperature":
            return self._temperature_unit(self.loaded.numbers[at].values)
        self.unitless.add(at)
        return Unit(kind)

    def _unusable(self, role: str, at: int, written: str) -> InputError:
        kind = ROLES[role].kind
        advice = f"Write one such as ({STANDARD.get(kind, 'reduced')}) in the header"
        if kind in _UNIT_OPTIONS:
            advice += f", or give it with {flag(_UNIT_OPTIONS[kind])}"
        return self.table.error(
            f"{quote(written)} in {self.table.label(at)} is not a unit for the "
            f"{role.replace('_', ' ')}. {advice}."
        )

    def _option_unit(self, kind: str) -> Unit | None:
        text = getattr(self.options, _UNIT_OPTIONS[kind]) if kind in _UNIT_OPTIONS else None
        if text is None:
            return None
        size, unit = parse_quantity(text) or (1.0, parse_unit(text))
        if not unit or unit.kind != kind or not 1e-100 < size < 1e100:
            example = {"time": "ms or 50us", "force": "pN or nN", "temperature": "K or C"}[kind]
            raise InputError(f"{flag(_UNIT_OPTIONS[kind])} is {text!r}; give one like {example}.")
        return unit._replace(factor=unit.factor * Fraction(repr(size)))

    def _temperature_unit(self, values: Floats) -> Unit:
        cold, warm = (values < COLDEST).any(), (values >= COLDEST).any()
        if cold and (warm or self.reduced):
            raise self.table.error(
                "the temperatures have no unit, and could be in K or in °C. "
                f"Say which with {flag('temperature_unit')}."
            )
        if cold or warm:
            reason = f"°C is assumed, as it is below {COLDEST:g}" if cold else "K is assumed"
            self.table.notes.append(f"The temperature has no unit; {reason}.")
        return CELSIUS if cold else Unit("temperature")
