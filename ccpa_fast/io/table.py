"""Tables of real or complex numbers in CSV files, whatever their separator and decimal mark."""

import cmath
import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccpa_kernels.jit import Array

from .. import _limits
from .text import read_text

_SEPARATORS = "\t;|, "
_SAMPLE_LINES = 200
_BYTES_PER_BYTE = 40
_REAL = r"(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[+-](?:{_REAL})?j|j)?|[+-]?(?:nan|inf)", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "*": None, "\u00a0": None, "\u202f": None})
_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z/0]*[!?]?|#{3,}")

_Row = tuple[int, list[str]]  # a line's number and its cells


def _tidy(cell: str) -> str:
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.lower().translate(_SPELLINGS).strip().lstrip("'"))
    text = re.sub(r"^\(\s*(.*[ij])\s*\)$", r"\1", text)  # around a real number, brackets may mean minus
    return re.sub(r"\s*[ij]$", "j", text).replace("+-", "-")


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_tidy(cell)) is not None


def _is_comment(cells: list[str]) -> bool:
    faulty_data = _SPREADSHEET_ERROR.fullmatch(cells[0]) and any(map(_is_number, cells))
    return cells[0].startswith(("#", "%")) and not faulty_data


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"^([#%])\s+", r"\1", line).split()  # as in a header from numpy.savetxt
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _rows(text: str, decimal: str | None) -> list[_Row]:
    """The lines that hold anything, cut at the separator that leaves the most numbers."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line for _, line in lines[-_SAMPLE_LINES:]]

    def score(separator: str) -> tuple[int, int]:
        rows = [_split(line, separator) for line in sample]
        counts = [(sum(map(_is_number, cells)), sum(map(bool, cells))) for cells in rows]
        numeric = sum((numbers > 1) + (numbers == filled > 1) for numbers, filled in counts)
        return numeric, sum(len(cells) > 1 for cells in rows)

    quoted = '"' in text
    separator = max((s for s in _SEPARATORS if s != decimal or quoted), key=score)
    rows = ((number, _split(line, separator)) for number, line in lines)
    return [(number, cells) for number, cells in rows if any(cells)]


def _decimal_mark(cells: list[tuple[int, str]]) -> str:
    marked = {mark: [(line, cell) for line, cell in cells if mark in cell] for mark in ".,"}
    advice = "say which is the decimal mark with the option decimal"
    for mark, other in (".,", ",."):
        if any(_GROUPED[other].fullmatch(cell.partition(mark)[0]) for _, cell in marked[mark]):
            return mark
    if marked["."] and marked[","]:
        (first, dotted), (second, other) = marked["."][0], marked[","][0]
        raise ValueError(f"line {first} has {dotted!r} and line {second} has {other!r}: {advice}")
    if marked[","] and all(_GROUPED[","].fullmatch(cell) for _, cell in marked[","]):
        line, cell = marked[","][0]
        raise ValueError(f"line {line}: {cell!r} may have a decimal or a thousands comma: {advice}")
    return "," if marked[","] else "."


def _number(line: int, column: int, cell: str, decimal: str) -> complex:
    place = f"line {line}, column {column + 1}"
    if not cell:
        raise ValueError(f"{place}: an entry is missing")
    text, thousands = _tidy(cell), "." if decimal == "," else ","
    if _GROUPED[thousands].fullmatch(text.partition(decimal)[0]):
        text = text.replace(thousands, "")
    if _NUMBER.fullmatch(text) and thousands not in text and text.count(decimal) <= 1 + text.endswith("j"):
        try:
            if cmath.isfinite(value := complex(text.replace(decimal, "."))):
                return value
        except ValueError:
            pass
    raise ValueError(f"{place}: {cell!r} is not a finite number with the decimal mark {decimal!r}")


@dataclass(frozen=True)
class Table:
    header: list[str]  # as written; empty if there is none
    columns: dict[str, int]  # where the known names are
    rows: list[_Row]
    decimal: str | None

    @property
    def width(self) -> int:
        return len(self.rows[0][1])

    def numbers(self, columns: list[int]) -> Array:
        """Complex (rows, columns)."""
        decimal = self.decimal or _decimal_mark([(line, row[c]) for line, row in self.rows for c in columns])
        return np.array([[_number(line, c, row[c], decimal) for c in columns] for line, row in self.rows])


def _key(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def _first_data_row(rows: list[_Row]) -> int:
    """A title may hold a number, as in "Run 3, 2024", but then it is narrower than the data."""
    width = sum(map(bool, rows[-1][1]))
    for index, (_, cells) in enumerate(rows):
        if any(map(_is_number, cells)) and (_is_number(cells[0]) or sum(map(bool, cells)) >= width):
            return index
    return len(rows)


def read_table(path: Path, names: Mapping[str, tuple[str, ...]], decimal: str | None = None) -> Table:
    """`names` has the other spellings of each known column. Lines above the header are titles."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    _limits.require_memory("reading this table", _BYTES_PER_BYTE * path.stat().st_size)
    try:
        rows = _rows(read_text(path), decimal)
    except csv.Error as error:
        raise ValueError(f"it is not a CSV file ({error})") from None
    known = {_key(word): name for name, others in names.items() for word in (name, *others)}
    headed = [i for i, (_, row) in enumerate(rows[:_SAMPLE_LINES]) if sum(_key(c) in known for c in row) > 1]
    rows_above = headed[0] + 1 if headed else 0
    header = rows[rows_above - 1][1] if headed else []
    rows = [row for row in rows[rows_above:] if row[1] != header and not _is_comment(row[1])]
    if headed and rows and not re.search(r"\d|nan|inf", "".join(rows[0][1]).lower()):
        del rows[0]  # units
    if rows and not headed:
        first = _first_data_row(rows)
        header, rows = rows[first - 1][1] if first else [], rows[first:]
    if not rows:
        raise ValueError("it holds no rows of numbers")

    filled = {column for _, cells in rows for column, cell in enumerate(cells) if cell}
    named = {column for column, cell in enumerate(header) if cell}
    if not headed and len(named) < 2:
        header, named = [], set()
    for line, cells in rows if headed else ():
        if any(cells[max(named) + 1 :]):
            raise ValueError(f"line {line} has more entries than the header: are commas also decimal marks?")
    kept = sorted(filled | named) if headed else range(min(filled), max(filled) + 1)

    def trimmed(cells: list[str]) -> list[str]:
        return [cells[column] if column < len(cells) else "" for column in kept]

    header = trimmed(header) if header else []
    columns: dict[str, int] = {}
    for column, cell in enumerate(header):
        if (name := known.get(_key(cell))) and columns.setdefault(name, column) != column:
            raise ValueError(f"the columns {header[columns[name]]!r} and {cell!r} both give {name}")
    return Table(header, columns, [(line, trimmed(cells)) for line, cells in rows], decimal)
