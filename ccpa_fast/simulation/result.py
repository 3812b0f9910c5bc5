"""What `run` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccpa_kernels.jit import Array

from .._files import PathLike
from . import intervals
from .intervals import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A scenario's design, prediction and simulation on each draw. What is not known is NaN."""

    name: str
    users: tuple[str, ...]
    snr_db: Array
    """(draws,), as sent: with the scenario's offset."""
    status: tuple[str, ...]
    warnings: tuple[str, ...]
    """A sentence for each draw without powers, and for each target that is missed."""
    solver: str
    power: Array
    """(draws, users, bins)."""
    iterations_to_target: Array
    """(draws, users), predicted. NaN where the path stalls."""
    target_equalizer_mi: Array
    target_decoder_mi: Array
    predicted_equalizer_mi: Array
    """(draws, iterations, users), like all that follow."""
    predicted_decoder_mi: Array
    measured_equalizer_mi: Array
    measured_decoder_mi: Array
    bit_errors: Array
    frame_errors: Array
    squared_errors: Array
    frames: int
    """Sent on each draw that has powers."""
    info_bits: Array
    scenario: dict[str, Any]
    """Every parameter, and the seed."""
    library: str

    def __post_init__(self) -> None:
        draws, users = len(self.status), len(self.users)
        paths = {
            getattr(self, name).shape for name in vars(self) if name.startswith(("predicted", "measured"))
        }
        paths |= {counts.shape for counts in (self.bit_errors, self.frame_errors, self.squared_errors)}
        leading = {self.power.shape[:2], self.iterations_to_target.shape, *(shape[::2] for shape in paths)}
        if len(paths) != 1 or leading != {(draws, users)} or self.snr_db.shape != (draws,):
            raise ValueError("the arrays of a result must agree on the draws, iterations and users")

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a ``result.json``."""
        from ..io.result_files import read_result  # `io` is built on this module

        return read_result(path)

    @property
    def feasible(self) -> Array:
        return ~np.isnan(self.snr_db)

    def _sums(self, user: int, draw: int | None) -> tuple[int, int, int, int]:
        draws = slice(None) if draw is None else [draw]
        counts = (self.bit_errors, self.squared_errors, self.frame_errors)
        bits, squares, frames = (int(count[draws, -1, user].sum()) for count in counts)
        return bits, squares, frames, self.frames * int(self.feasible[draws].sum())

    def ber(self, user: int, draw: int | None = None) -> Estimate:
        """After the last iteration, on one `draw` or on all."""
        return intervals.bit_error_rate(*self._sums(user, draw), int(self.info_bits[user]))

    def fer(self, user: int, draw: int | None = None) -> Estimate:
        return intervals.frame_error_rate(*self._sums(user, draw)[2:])

    def __repr__(self) -> str:
        return f"Result(draws={len(self.status)}, users={len(self.users)}, warnings={len(self.warnings)})"
