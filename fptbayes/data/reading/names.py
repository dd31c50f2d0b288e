"""What a header says a column is."""

import re
from typing import NamedTuple

from fptbayes.data.reading.units import Heading, Unit, fold, parse_quantity, parse_unit


class Role(NamedTuple):
    """The kind of unit a quantity takes, and a pattern for its names without their spaces."""

    kind: str
    names: str


_BREAK = "(?:rupture|unfolding|unbinding|breaking|break|detachment|rip|rupt|rup)"
ROLES = {
    "time": Role(
        "time",
        f"(?:{_BREAK}|bond|life|dwell|waiting|wait|escape|survival|residence|event|firstpassage)?"
        "(?:times?|lifetimes?|durations?)|t|dwells?|fpt|tau|τ|intervals?|isi",
    ),
    "force": Role("force", "(?:applied|clamp|constant|pulling)?(?:forces?|load)|f|tension"),
    "initial_force": Role("force", "(?:initial|start|starting)force|f0|preload"),
    "rupture_force": Role("force", f"{_BREAK}forces?|f{_BREAK}|forceat{_BREAK}"),
    "loading_rate": Role("loading rate", "(?:loading|load|ramp|force)rates?|fdot|dfdt|lr"),
    "speed": Role("speed", "(?:pulling|pull|retraction|retract)?(?:speed|velocity)"),
    "spring": Role(
        "stiffness",
        "(?:effective|eff|trap|cantilever)stiffness|(?:effective)?springconstant|spring|keff",
    ),
    "stiffness": Role("stiffness", "stiffness"),
    "start": Role("number", "start|x0|startposition"),
    "equilibrium": Role("flag", "equilibrium"),
    "theta": Role("number", "theta|θ"),
    "temperature": Role("temperature", "(?:reference)?(?:temperature|temp)"),
    "censored": Role("flag", "(?:is|right)?(?:censored|censor|unruptured)"),
    "ruptured": Role("flag", "(?:is)?(?:ruptured|event|eventobserved|observed|uncensored)"),
    "dead_time": Role("time", "deadtime"),
    "time_limit": Role("time", "timelimit"),
    "frame": Role("time", "frameinterval"),
    "min_force": Role("force", "(?:min|minimum)force"),
    "max_force": Role("force", "forcelimit"),
}
_LOGARITHM = re.compile(r"(?:(ln|log ?10|log ?2|log) ?)(.*)")
_LIKE = {
    "time": re.compile(r"time\b|times\b|duration|dwell"),
    "force": re.compile(r"\bforces?\b"),
}
_CLOCK = re.compile(r"stamp|clock|date|\b(?:start|end|stop|onset)\b")
_BY_UNIT = {"force": "force", "loading rate": "loading_rate", "speed": "speed"}


def logarithm(heading: Heading) -> str | None:
    """``ln``, ``log``, ``log10`` or ``log2`` if the header is such a function of a time."""
    found = _LOGARITHM.fullmatch(heading.words)
    if found and re.fullmatch(ROLES["time"].names, found[2].replace(" ", "")):
        return found[1].replace(" ", "")
    return None


def role_of(heading: Heading) -> str | None:
    """The quantity whose usual name this is."""
    name, kind = heading.words.replace(" ", ""), heading.unit and heading.unit.kind
    if name == "t" and kind == "temperature":
        return "temperature"
    if name == "start" and kind in ("time", "count"):
        return None
    if logarithm(heading):
        return "time"
    named = (role for role, spec in ROLES.items() if re.fullmatch(spec.names, name))
    return next(named, None)


def resembles(heading: Heading) -> str | None:
    """The quantity that a column with no usual name may hold, by its unit or a word."""
    # The n of trial_n is no newton.
    kind = heading.unit.kind if heading.unit and heading.written not in set("nckh") else None
    if kind in ("time", "force", "loading rate", "temperature"):
        return kind.replace(" ", "_")
    return next((role for role, word in _LIKE.items() if word.search(heading.words)), None)


def is_clock(heading: Heading) -> bool:
    """Whether a time-like header says when something happened, not how long it took."""
    return _CLOCK.search(heading.words) is not None


class HeaderCondition(NamedTuple):
    """The condition in the header of a wide table, and the unit it gives for the cells."""

    role: str
    value: float
    cells: Unit | None


def header_condition(header: str) -> HeaderCondition | None:
    """Understand ``7.5pN``, ``F = 10 pN``, ``time (ms) at 5 pN`` and ``100 pN/s``."""
    text, cells = fold(header), None
    for found in re.finditer(r"[(\[]([^()\[\]]*)[)\]]", text):
        if (unit := parse_unit(found[1])) and unit.kind in ("time", "force"):
            text, cells = text.replace(found[0], " "), unit
    pattern = r"([^\d]*?)((?:(?<!\w)-)?\.?\d[\d.,]*(?:e[-+]?\d+)?)[ _]?([a-z/ ]*)(?:[.)\]]\d*)?"
    if not (parts := re.fullmatch(pattern, text.strip())):
        return None
    value, unit = parse_quantity(parts[2] + parts[3]) or (None, None)
    if not unit and cells and cells.kind == "force" and not parts[1]:
        unit, cells = cells, None
    if value is None or not unit or unit.kind not in _BY_UNIT:
        return None
    return HeaderCondition(_BY_UNIT[unit.kind], unit.convert(value), cells)
