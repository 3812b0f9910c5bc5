"""A folder of counts, one file for each scenario, that a single sweep holds at a time."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from .._files import PathLike, write_atomically
from .counts import Counts, read_counts
from .fingerprint import key_of


class Store:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def load(self, description: dict[str, Any]) -> Counts | None:
        if self._folder is None or not (path := self._folder / f"{key_of(description)}.json").exists():
            return None
        counts, stored = read_counts(path)
        if key_of(stored) != key_of(description):
            raise ValueError(f"{path} holds the counts of another scenario; move it away to start afresh")
        return counts

    def save(self, description: dict[str, Any], counts: Counts) -> None:
        """The file is replaced whole, so a kill or a full disk leaves the counts as they last were."""
        if self._folder is not None:
            write_atomically({self._folder / f"{key_of(description)}.json": counts.to_json(description)})


@contextlib.contextmanager
def opened(folder: PathLike | None) -> Iterator[Store]:
    if folder is None:
        yield Store(None)
        return
    path = Path(folder)
    path.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / ".lock")  # the system releases it when its process dies
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(f"another sweep is running on {path}: wait for it, or use another folder") from None
    try:
        for unfinished in path.glob(".*.json.*.part"):
            unfinished.unlink()
        yield Store(path)
    finally:
        lock.release()
