"""Rows on their way to being events: their quantities, and why some are left out."""

from dataclasses import dataclass, field

import numpy as np

from fptbayes.arrays import Flags, Floats, Ints
from fptbayes.data.reading.cells import BLANK, MISSING, NUMBER, TEXT
from fptbayes.data.reading.grid import Column, Table, quote
from fptbayes.data.reading.names import ROLES
from fptbayes.data.reading.options import Options, flag
from fptbayes.data.reading.plans import Plan


def _word(role: str) -> str:
    return role.replace("_", " ") + (" mark" if ROLES[role].kind == "flag" else "")


@dataclass
class Rows:
    """Every array has one entry for each row of the table, kept or not."""

    table: Table
    options: Options
    plan: Plan
    reduced: bool
    lines: Ints
    kept: Flags
    columns: dict[str, Column] = field(default_factory=dict)
    dropped: list[tuple[str, Ints]] = field(default_factory=list)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Floats:
        return self.columns[role].values

    def __setitem__(self, role: str, values: Floats) -> None:
        states = np.broadcast_to(np.int8(NUMBER), self.lines.shape)
        self.columns[role] = Column(np.broadcast_to(values, self.lines.shape), states, {})

    def get(self, role: str, default: float) -> Floats:
        """A quantity, or its default for every row."""
        return self[role] if role in self else np.broadcast_to(default, self.lines.shape)

    def rename(self, old: str, new: str) -> None:
        """Give a quantity another role."""
        self.columns[new], self.plan.picks[new] = self.columns.pop(old), self.plan.picks.pop(old)

    def discard(self, role: str) -> None:
        """Do without a quantity."""
        self.columns.pop(role, None)
        self.plan.picks.pop(role, None)

    def note(self, sentence: str) -> None:
        """Record an assumption."""
        self.table.notes.append(sentence)

    def origin(self, role: str) -> str:
        """The columns that a quantity comes from, or nothing."""
        pick = self.plan.picks.get(role)
        return " minus ".join(map(self.table.label, pick.columns if pick else []))

    def leave_out(self, which: Flags, reason: str) -> None:
        """Drop rows, to be listed with the reason."""
        positions = np.flatnonzero(which & self.kept)
        if positions.size:
            self.kept[positions] = False
            if self.plan.wide:
                reason += f" in {self.origin('time') or self.origin('rupture_force')}"
            self.dropped.append((reason, positions))

    def reject(self, which: Flags, role: str, problem: str, advice: str = "") -> None:
        """Refuse rows whose ``role`` has a problem, or drop them if the user allows it."""
        which, word = which & self.kept, _word(role)
        if not which.any():
            return
        at, count, origin = int(which.argmax()), int(which.sum()), self.origin(role)
        if not origin and role in self.plan.picks:
            raise self.table.error(f"the {word} {self[role][at]:g} {problem}. Check {flag(role)}.")
        if self.options.skip_invalid:
            return self.leave_out(which, f"the {word} {problem}")
        values, states, texts = self.columns[role]
        number = f"{values[at]:g}".replace("nan", "NaN")
        cell = quote(texts.get(at, "text")) if states[at] == TEXT else number
        others = f" (like {count - 1:,} more)" if count > 1 else ""
        raise self.table.error(
            f"the {word} {cell}"
            f"{f' in {origin}' if origin else ''} {problem}{others}. {advice or 'Correct it'}, "
            f"or leave such rows out with {flag('skip_invalid', True)}.",
            int(self.lines[at]),
        )

    def absent(self, role: str) -> Flags:
        """The rows whose cell is blank, or says NaN or the like."""
        states = self.columns[role].states
        return (states == BLANK) | (states == MISSING)

    def require(self, role: str, among: Flags | bool = True, *, finite: bool = True) -> None:
        """Among these rows, leave out those with a blank cell and refuse those with no number."""
        if role not in self:
            return
        values, states, _ = self.columns[role]
        self.leave_out((states == BLANK) & among, f"the {_word(role)} is blank")
        wanted = "0 or 1" if ROLES[role].kind == "flag" else "a number"
        self.reject(((states != NUMBER) | np.isnan(values)) & among, role, f"is not {wanted}")
        if finite:
            self.reject(np.isinf(values) & among, role, "is not finite")

    def fill(self, role: str, default: float, meaning: str, among: Flags | bool = True) -> None:
        """Put a default in place of absent values, and say so."""
        if role not in self or not (absent := self.absent(role) & among).any():
            return
        values, states, texts = self.columns[role]
        filled = np.where(absent, default, values), np.where(absent, np.int8(NUMBER), states)
        self.columns[role] = Column(*filled, texts)
        if (lines := self.lines[absent & self.kept]).size:
            shown = ", ".join(map(str, lines[:20])) + (", ..." if len(lines) > 20 else "")
            self.note(
                f"{self.origin(role).replace('c', 'C', 1)} has no value for {len(lines):,} "
                f"event(s) ({self.table.row_word} {shown}); they {meaning}."
            )
