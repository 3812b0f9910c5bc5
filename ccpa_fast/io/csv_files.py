"""EXIT curves and channels in CSV files."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ccpa_kernels.jit import Array

from .. import _checks
from .._files import PathLike, blamed_on
from ..exit.curve import ExitCurve
from .axes import SPELLINGS
from .table import Table, read_table
from .text import require_file

_CURVE_COLUMNS = {"input_mi": ("input", "ia", "mi_in"), "output_mi": ("output", "ie", "mi_out")}
_INDEX_COLUMNS = {name: others for name, others in SPELLINGS.items() if name != "parts"}
_VALUE_COLUMNS = {"real": ("re",), "imag": ("im", "imaginary"), "value": ("h", "response")}


def _unknown_columns(table: Table, known: Iterable[str]) -> str:
    others = [name for column, name in enumerate(table.header) if column not in table.columns.values()]
    missing = [name for name in known if name not in table.columns]
    return "".join(f"; {name!r} is not known: {_checks.suggestion(name, missing)}" for name in others[:2])


def read_curve(path: PathLike, decimal: str | None = None) -> ExitCurve:
    require_file(path := Path(path))
    with blamed_on(path):
        table = read_table(path, _CURVE_COLUMNS, decimal)
        if len(table.columns) == 2:
            columns = [table.columns[name] for name in _CURVE_COLUMNS]
        elif table.header:
            hint = _unknown_columns(table, _CURVE_COLUMNS)
            raise ValueError(f"a curve needs the columns input_mi and output_mi, not {table.header}{hint}")
        elif table.width == 2:
            columns = [0, 1]
        else:
            raise ValueError(f"it has {table.width} columns: name two of them input_mi and output_mi")
        return ExitCurve(*table.numbers(columns).T)


def read_channel_table(path: Path, decimal: str | None) -> tuple[Array, list[str] | None, bool]:
    """The values, their axes if the columns name them, and whether the bins are numbered from the centre."""
    table = read_table(path, _INDEX_COLUMNS | _VALUE_COLUMNS, decimal)
    if not table.columns:
        return table.numbers(list(range(table.width))), None, False
    hint = _unknown_columns(table, _INDEX_COLUMNS | _VALUE_COLUMNS)
    parts = [name for name in _VALUE_COLUMNS if name in table.columns]
    if parts not in (["real", "imag"], ["value"]):
        raise ValueError(f"a channel needs the columns real and imag, or value, not {table.header}{hint}")
    axes = [name for name in _INDEX_COLUMNS if name in table.columns]
    if ("bins" in axes) == ("taps" in axes):
        raise ValueError(f"a channel needs one column bin or tap, not {table.header}{hint}")
    numbers = table.numbers([table.columns[name] for name in axes + parts])
    indices, values = numbers[:, : len(axes)], numbers[:, len(axes) :]
    bad = (indices != indices.real.round()) | (np.abs(indices) > 2**31)
    if len(parts) == 2:
        bad = np.c_[bad, values.imag != 0]
    if bad.any():
        row, column = np.argwhere(bad)[0]
        (line, cells), name = table.rows[row], (axes + parts)[column]
        raise ValueError(f"line {line}: {cells[table.columns[name]]!r} does not fit the column {name}")

    indices = indices.real.astype(np.int64)
    first = indices.min(axis=0).clip(max=1)  # counted from 0 or 1, or signed
    shape = tuple((indices.max(axis=0) - first + 1).tolist())
    places = [tuple(index) for index in (indices - first).tolist()]

    def entry(place: tuple[int, ...]) -> str:
        return ", ".join(
            f"{axis[:-1]} {i + start}" for axis, i, start in zip(axes, place, first, strict=True)
        )

    lines: dict[tuple[int, ...], int] = {}
    for place, (line, _) in zip(places, table.rows, strict=True):
        if lines.setdefault(place, line) != line:
            raise ValueError(f"lines {lines[place]} and {line} both give {entry(place)}{hint}")
    if math.prod(shape) > len(places):
        small = [min(size, len(places) + 1) for size in shape]
        missing = next(place for place in np.ndindex(*small) if place not in lines)
        raise ValueError(
            f"the entry for {entry(missing)} is missing: give every entry, as 0 if it has no gain"
        )
    array = np.empty(shape, complex)
    array[tuple((indices - first).T)] = values @ np.array([1, 1j][: len(parts)])
    signed = "bins" in axes and first[-1] < 0
    if signed:
        array = np.roll(array, first[-1], axis=-1)
    return array, axes, bool(signed)
