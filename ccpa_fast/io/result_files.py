"""`result.json`: a `Result`, field by field, with null for NaN."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from .._files import PathLike, blamed_on
from ..simulation.result import Result
from .text import read_text, require_file

FORMAT = "ccpa-fast result"
FORMAT_VERSION = 1
_COUNTS = ("info_bits", "bit_errors", "frame_errors", "squared_errors")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), np.array(None), value).tolist()
    return value


def result_bytes(result: Result) -> bytes:
    fields = {"format": FORMAT, "version": FORMAT_VERSION, **vars(result)}
    lines = (
        f" {json.dumps(name)}: {json.dumps(_plain(value), allow_nan=False)}" for name, value in fields.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def read_result(path: PathLike) -> Result:
    require_file(path := Path(path))
    with blamed_on(path):
        try:
            stored = json.loads(read_text(path))
            if stored["format"] != FORMAT:
                raise ValueError(f"its format is {stored['format']!r}")
            if stored["version"] <= FORMAT_VERSION:
                fields = {
                    field.name: _restored(field, stored[field.name]) for field in dataclasses.fields(Result)
                }
                return Result(**fields)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            raise ValueError(f"it is damaged, or not a result ({type(error).__name__}: {error})") from None
        raise ValueError(f"it has format version {stored['version']}, which needs a newer ccpa-fast")


def _restored(field: dataclasses.Field[Any], value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if field.type == tuple[str, ...]:
        return tuple(value)
    return np.array(value, np.int64 if field.name in _COUNTS else float)
