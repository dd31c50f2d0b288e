"""Units as people write them, and their conversion to s, pN, nm and K."""

import re
import unicodedata
from fractions import Fraction
from typing import Any, NamedTuple


class Unit(NamedTuple):
    """A value times ``factor`` plus ``offset`` is in the standard unit of its ``kind``."""

    kind: str
    factor: Fraction = Fraction(1)
    offset: float = 0.0

    def convert(self, values: Any) -> Any:
        """``values`` in the standard unit. Dividing, 16 ms becomes exactly the float 0.016."""
        if self.factor != 1:
            values = values * float(self.factor.numerator) / float(self.factor.denominator)
        return values + self.offset if self.offset else values


STANDARD = {
    "time": "s",
    "force": "pN",
    "loading rate": "pN/s",
    "speed": "nm/s",
    "stiffness": "pN/nm",
    "temperature": "K",
}
CELSIUS = Unit("temperature", offset=273.15)
REDUCED = Unit("reduced")
_PREFIXES = {"f": 15, "p": 12, "n": 9, "u": 6, "m": 3, "": 0}
_WORDS = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m"}
_QUANTITY = re.compile("time|duration|dwell|force")
_RATIOS = {
    ("force", "time"): "loading rate",
    ("length", "time"): "speed",
    ("force", "length"): "stiffness",
}


def _simple_units() -> dict[str, Unit]:
    units = {"reduced": REDUCED, "dimensionless": REDUCED}
    for kind, standard, names in (
        ("time", 1, "s sec secs second seconds"),
        ("force", 10**12, "n newton newtons"),
        ("length", 10**9, "m"),
    ):
        for prefix in (*_PREFIXES, *_WORDS):
            factor = Fraction(standard, 10 ** _PREFIXES[_WORDS.get(prefix, prefix)])
            units |= {prefix + name: Unit(kind, factor) for name in names.split()}
    for unit, names in (
        (Unit("time", Fraction(60)), "min mins minute minutes"),
        (Unit("time", Fraction(3600)), "h hr hrs hour hours"),
        (Unit("time", Fraction(86400)), "day days"),
        (Unit("temperature"), "k kelvin"),
        (CELSIUS, "c °c oc degc celsius °celsius degreesc degreescelsius"),
        (Unit("count"), "frames samples steps points pts ticks"),
    ):
        units |= dict.fromkeys(names.split(), unit)
    return units


_SIMPLE = _simple_units()


def fold(text: str) -> str:
    """Text without its differences of case, spacing, and look-alike characters."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("−", "-")
    return " ".join("".join(c for c in text if unicodedata.category(c) != "Cf").split())


def parse_unit(text: str) -> Unit | None:
    """The unit that ``text`` names, such as ms, pN/s or pN_per_nm."""
    text = re.sub(r"[ _]per[ _]", "/", fold(text))
    text = re.sub(r"[ *·](\w+)\^?-1$", r"/\1", text).replace(" ", "")
    if text in _SIMPLE:
        return _SIMPLE[text]
    parts = [_SIMPLE.get(part) for part in re.split("[/_]", text)]
    if len(parts) == 2 and parts[0] and parts[1]:
        kind = _RATIOS.get((parts[0].kind, parts[1].kind))
        return Unit(kind, parts[0].factor / parts[1].factor) if kind else None
    return None


def parse_quantity(text: str) -> tuple[float, Unit | None] | None:
    """A number and its unit, if it has one: ``5``, ``2.5 ms``, ``7,5pN``."""
    found = re.fullmatch(r"([-+]?(?:(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?|inf)) ?(.*)", fold(text))
    if not found or re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", found[1]):
        return None
    unit = parse_unit(found[2])
    return (float(found[1].replace(",", ".")), unit) if unit or not found[2] else None


class Heading(NamedTuple):
    """A header as lower-case words, the unit it writes, and that unit if it is a known one."""

    words: str
    written: str = ""
    unit: Unit | None = None


def parse_heading(header: str) -> Heading:
    """Understand ``Time (ms)``, ``time [ms]``, ``time/ms``, ``time in ms`` and ``time_on_ms``."""
    text = fold(header)
    text = re.sub(r"\b(ln|log|log10|log2) ?\((.*)\)", r"\1 \2", text, count=1)
    brackets = list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text))
    for found in reversed(brackets):
        if unit := parse_unit(found[1].removeprefix("in ")):
            return Heading(_words(text.replace(found[0], " ")), found[1], unit)
    if brackets:
        return Heading(_words(text.replace(brackets[-1][0], " ")), brackets[-1][1].strip())
    for gap in re.finditer(r"(?:[ _]in)?[ _/,.-]+", text):
        rest = text[gap.end() :].strip("._")
        # In "12 uM" or "10 min" the unit belongs to the number, and says nothing of the cells.
        measure = re.search(r"\b\d+$", _words(text[: gap.start()])) and not _QUANTITY.search(text)
        if gap.start() and not measure and (unit := parse_unit(rest)):
            return Heading(_words(text[: gap.start()]), rest, unit)
    if (spaced := re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)) != header:
        return parse_heading(spaced)
    return Heading(_words(text))


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))
