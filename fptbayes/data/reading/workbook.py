"""Excel workbooks."""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

from fptbayes.data.reading.cells import cell_text, is_number
from fptbayes.data.reading.grid import PREVIEW_ROWS, Block, Row, Table, quote
from fptbayes.data.reading.layout import block_of, lay_out
from fptbayes.data.reading.limits import check_limit
from fptbayes.data.reading.options import Options, flag
from fptbayes.data.reading.units import fold
from fptbayes.errors import InputError

_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)(\d{1,12})["'][^<>]*(?<!/)>\s*<(?!/)""")
_ERROR_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*\bt=["']e["']""")


def workbook_table(name: str, stream: BinaryIO, options: Options) -> Table:
    """The table in the chosen sheet, or in the only sheet that holds numbers."""
    try:
        errors = _check_package(name, stream)
        sheet, others, cells = _read_sheet(name, stream, options)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is not an Exception
        raise InputError(
            f"{name} is damaged or is not an XLSX workbook ({error}). Save it again as XLSX or CSV."
        ) from None

    def rows(first: int, count: int) -> list[Row]:
        chosen = cells[first - 1 : first - 1 + count]
        return [(i, [cell_text(cell) for cell in row]) for i, row in enumerate(chosen, first)]

    def blocks() -> Iterator[Block]:
        for first in range(layout.first, len(cells) + 1, 10_000):
            yield block_of(table, layout, rows(first, 10_000))

    table = Table(name, [], [], blocks)
    if others:
        table.notes.append(f"Only the sheet {quote(sheet)} is read.")
    if errors:
        table.notes.append(f"{errors:,} cells hold an error such as #N/A; they count as blank.")
    layout = lay_out(table, rows(1, PREVIEW_ROWS + (options.header or 0)), options)
    return table


def _check_package(name: str, stream: BinaryIO) -> int:
    """Enforce the limits without unpacking to memory, and count the cells that hold errors."""
    errors = 0
    with zipfile.ZipFile(stream) as package:
        check_limit(name, "bytes when unpacked", sum(i.file_size for i in package.infolist()))
        package.getinfo("xl/workbook.xml")
        for member in package.namelist():
            # A sheet is held as a full rectangle, so one far cell can ask for all the memory.
            height, width, rest = 0, 0, b""
            with package.open(member) as part:
                for piece in iter(partial(part.read, 1 << 20), b""):
                    text, _, tail = (rest + piece).rpartition(b"</")
                    rest = tail[-4096:]
                    errors += len(_ERROR_CELL.findall(text))
                    if found := _FILLED_CELL.findall(text):
                        height = max(height, *(int(row) for _, row in found))
                        width = max(width, *map(_column_number, {col for col, _ in found}))
                    check_limit(name, "cells in a sheet", height * width, "Save it as CSV")
    return errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters.upper()[:8])))


def _read_sheet(name: str, stream: BinaryIO, options: Options) -> tuple[str, bool, list[Any]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    stream.seek(0)
    book = CalamineWorkbook.from_filelike(stream)
    names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]

    def cells(sheet: str, count: int | None = None) -> list[Any]:
        return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=count)

    def has_numbers(sheet: str) -> bool:
        return any(is_number(cell_text(c)) for row in cells(sheet, PREVIEW_ROWS) for c in row)

    useful = names
    if options.sheet is None and len(names) > 1:
        useful = list(filter(has_numbers, names)) or names[:1]
    sheet = choose_part(name, "sheet", useful, options.sheet)
    return sheet, len(names) > 1, cells(sheet)


def choose_part(name: str, word: str, parts: list[str], wanted: Any) -> str:
    """The sheet or variable that ``wanted`` names or numbers, or the only one."""
    if wanted is None and len(parts) == 1:
        return parts[0]
    numbers = [str(i + 1) for i in range(len(parts))]
    for keys, key in ((parts, wanted), (map(fold, parts), fold(str(wanted))), (numbers, wanted)):
        for part, candidate in zip(parts, keys, strict=True):
            if wanted is not None and candidate == str(key):
                return part
    problem = f"has {len(parts)} {word}s" if wanted is None else f"has no {word} {wanted!r}"
    listed = ", ".join(map(quote, parts[:12]))
    raise InputError(f"{name} {problem}. Choose from {listed} with {flag('sheet')}.")
