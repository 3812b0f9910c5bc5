"""The output folder. Files are made in memory, and then written all together."""

import io
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import _checks
from .._files import write_atomically
from ..io.export import SUFFIXES
from ..io.records import printable
from .terminal import say


def require_writable(folder: Path) -> None:
    """Fail before the long work, and create nothing."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ValueError(f"cannot write to {folder}: {existing} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"cannot write to {folder}: no permission for {existing}")


def export_suffixes(formats: Iterable[str] | None) -> list[str]:
    names = [suffix[1:] for suffix in SUFFIXES]
    words = (word.lstrip(".") for entry in formats or () for word in entry.split(","))
    return [f".{_checks.choice('export format', word, names)}" for word in words]


def new_figure(width: float, height: float, title: str = "") -> Any:
    from matplotlib.figure import Figure  # slow to import, so not before the input is checked

    figure = Figure((width, height), layout="constrained")
    if title:
        figure.suptitle(printable(title), parse_math=False, usetex=False)
    return figure


def png(figure: Any, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def write(folder: Path, files: Mapping[str, bytes]) -> None:
    write_atomically({folder / name: content for name, content in files.items()})
    say("")
    say(f"Wrote {', '.join(files)} to {folder}")
