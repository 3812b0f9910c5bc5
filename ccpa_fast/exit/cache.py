"""A disk cache of measured tables. It is optional: any failure only costs a new measurement."""

import hashlib
import io
import logging
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import platformdirs

from ccpa_kernels.jit import SOURCE_HASH, Array

from .._files import write_atomically
from .._version import __version__

_log = logging.getLogger(__name__)


def cached_table(description: str, measure: Callable[[], Array]) -> Array:
    folder = Path(os.environ.get("CCPA_CACHE_DIR") or platformdirs.user_cache_dir("ccpa-fast"))
    path = folder / f"{hashlib.sha256(f'{__version__} {SOURCE_HASH} {description}'.encode()).hexdigest()[:32]}.npz"
    try:
        with path.open("rb") as file, np.load(file) as archive:  # a zip's checksum catches damage
            return archive["table"]
    except Exception as error:  # absent or damaged, which can raise anything
        _log.info("measuring %s (not cached: %s)", description, type(error).__name__)
    table, buffer = measure(), io.BytesIO()
    np.savez(buffer, table=table)
    try:
        write_atomically({path: buffer.getvalue()})
    except OSError as error:
        _log.info("could not cache it: %s", error)
    return table
