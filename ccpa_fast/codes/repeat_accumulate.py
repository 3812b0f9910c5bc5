"""The repeat-accumulate code."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccpa_kernels import repeat_accumulate as kernels
from ccpa_kernels.jit import Array
from ccpa_kernels.layout import padded, zeros
from ccpa_kernels.repeat_accumulate import segments
from ccpa_kernels.vector import DOUBLE_LANES, LANES

from .. import _checks, _limits
from .._lanes import batch_width, batches, from_lanes, to_lanes
from . import interleaver
from .contract import Decoded, LaneCoder

_FEW = 4  # up to this many frames are quicker one by one than side by side
_LLRS_A_CALL = 1_000_000  # between two calls Python can be interrupted


@dataclass(frozen=True)
class RACode:
    """Repeat each bit, interleave, sum runs of `combine` bits, and accumulate.

    A systematic codeword starts with the information bits. `rule` is "exact" (BCJR, at any scale of
    the LLRs) or "min-sum". `interleaver` is "random" or "spread".

    >>> code = RACode(info_bits=4, repeat=2)
    >>> code.coded_bits
    12
    >>> code.decode(4.0 - 8.0 * code.encode([1, 0, 1, 1])).bits
    array([1, 0, 1, 1], dtype=uint8)
    """

    info_bits: int = 2000
    repeat: int = 2
    combine: int = 1
    systematic: bool = True
    iterations: int = 8
    rule: str = "exact"
    seed: int = 0
    interleaver: str = "random"

    def __post_init__(self) -> None:
        _checks.assign(
            self,
            info_bits=_checks.integer("info_bits", self.info_bits),
            repeat=_checks.integer("repeat", self.repeat),
            combine=_checks.integer("combine", self.combine),
            systematic=_checks.flag("systematic", self.systematic),
            iterations=_limits.iterations(self.iterations),
            rule=_checks.choice("rule", self.rule, ("exact", "min-sum")),
            seed=_checks.seed(self.seed),
            interleaver=_checks.choice("interleaver", self.interleaver, interleaver.KINDS),
        )
        _checks.integer("info_bits * repeat", self.info_bits * self.repeat, high=_limits.MAX_FRAME_BITS)
        _checks.integer("combine", self.combine, high=self.info_bits * self.repeat)

    @property
    def coded_bits(self) -> int:
        return self.systematic * self.info_bits - (-self.info_bits * self.repeat // self.combine)

    @property
    def rate(self) -> float:
        return self.info_bits / self.coded_bits

    @cached_property
    def edges(self) -> Array:
        """(info_bits, repeat): where each copy of each bit lies in the interleaved stream."""
        order = interleaver.permutation(self.interleaver, self.info_bits * self.repeat, [self.seed])
        return _checks.frozen(np.argsort(order).astype(np.uint32).reshape(self.info_bits, self.repeat))

    @cached_property
    def _plans(self) -> Callable[[int], segments.Plan]:
        return cache(partial(segments.plan, self.edges, self.combine, self.systematic))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("edges", "_plans")}

    def encode(self, bits: ArrayLike) -> Array:
        """Encode `bits` (..., info_bits) into uint8 (..., coded_bits)."""
        signs = _checks.last_axis("bits", _checks.bit_signs("bits", bits), self.info_bits, "bits")
        frames = signs.reshape(-1, self.info_bits)
        width = batch_width(self.coded_bits, len(frames))
        _limits.require_memory("encoding", 8 * self.coded_bits * (len(frames) + width))
        info, codeword = zeros((self.info_bits, width)), zeros((self.coded_bits, width))
        result = np.empty((len(frames), self.coded_bits), np.uint8)
        staging = np.empty((width, self.coded_bits), np.float32)
        for batch in batches(len(frames), width):
            to_lanes(frames[batch], info)
            kernels.encode(info, self.edges, self.combine, codeword)
            result[batch] = from_lanes(codeword, staging[: batch.stop - batch.start]) < 0
        return result.reshape(*signs.shape[:-1], self.coded_bits)

    def decode(self, llr: ArrayLike) -> Decoded:
        """Decode `llr` (..., coded_bits). A frame gives the same result alone and in any batch.

        Where no strong LLRs contradict each other, results above 20 are lower bounds.
        """
        length, exact = self.coded_bits, self.rule == "exact"
        given = _checks.last_axis("llr", _checks.numeric("llr", llr), length, "LLRs")
        if given.dtype.kind == "c" or not exact:  # the exact kernels skip a frame with NaN
            _checks.llr_array("llr", given)
        frames = given.real.reshape(-1, length)
        _limits.require_memory("decoding", 8 * length * (len(frames) + LANES) + self.workspace_bytes())
        extrinsic, info_llr = (
            np.empty(frames.shape, np.float32),
            np.empty((len(frames), self.info_bits), "f4"),
        )
        if len(frames) <= _FEW:
            skipped = [
                i for i in range(len(frames)) if not self._decode_alone(frames[i], extrinsic[i], info_llr[i])
            ]
        else:
            skipped = self._decode_together(frames, extrinsic, info_llr)
        for frame in skipped:  # from the given LLRs, which float32 may not hold
            if np.isnan(frames[frame]).any():
                _checks.llr_array("llr", given)
            self._decode_alone(frames[frame], extrinsic[frame], info_llr[frame], in_logs=True)
        return Decoded(extrinsic.reshape(given.shape), info_llr.reshape(*given.shape[:-1], self.info_bits))

    def _decode_together(self, frames: Array, extrinsic: Array, info_llr: Array) -> list[int]:
        """Returns the frames that must be decoded again in logarithms."""
        rows = kernels.workspace_rows(self.info_bits, self.repeat, self.combine)
        settings = (
            self.edges,
            self.combine,
            self.iterations,
            zeros((rows + self.coded_bits + self.info_bits, LANES)),
        )
        skipped = np.zeros(padded(len(frames)), np.float32)
        for batch in batches(len(frames), padded(_LLRS_A_CALL // self.coded_bits + 1)):
            outputs = (
                extrinsic[batch],
                info_llr[batch],
                skipped[batch.start :] if self.rule == "exact" else None,
            )
            kernels.decode_frames(_checks.converted(frames[batch], np.float32), *settings, *outputs)
        return np.flatnonzero(skipped[: len(frames)]).tolist()

    def _decode_alone(self, llr: Array, extrinsic: Array, info_llr: Array, in_logs: bool = False) -> bool:
        """False if the frame must be decoded again `in_logs`."""
        fast = segments.decode_ordinary if self.rule == "exact" else segments.decode_min_sum
        decode, lanes, dtype = (
            (segments.decode_in_logs, DOUBLE_LANES, np.float64) if in_logs else (fast, LANES, np.float32)
        )
        llr, plan = _checks.converted(llr, dtype), self._plans(lanes)
        workspace = zeros((plan.workspace_rows, lanes), dtype)
        return decode(llr, plan, self.combine, self.iterations, workspace, extrinsic, info_llr)

    def lane_coder(self) -> LaneCoder:
        return _RACoder(self)

    def workspace_bytes(self) -> int:
        return 4 * LANES * kernels.workspace_rows(self.info_bits, self.repeat, self.combine)

    def description(self) -> dict[str, Any]:
        return {"kind": "ra", **asdict(self)}


class _RACoder:
    def __init__(self, code: RACode) -> None:
        self._code = code
        self._workspace = zeros((kernels.workspace_rows(code.info_bits, code.repeat, code.combine), LANES))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored workspace may be of another release's size."""
        vars(self).update(vars(_RACoder(state["_code"])))

    def encode(self, info: Array, codeword: Array, frames: int) -> None:
        kernels.encode(info, self._code.edges, self._code.combine, codeword)

    def decode(self, word: Array, info_llr: Array, frames: int) -> None:
        code = self._code
        arguments = word, code.edges, code.combine, code.iterations, self._workspace, word, info_llr
        if frames == 1:
            word[:, 0], info_llr[:, 0] = code.decode(word[:, 0])
        elif code.rule == "min-sum":
            kernels.decode_min_sum(*arguments)
        elif not kernels.decode_ordinary(*arguments, skipped := np.empty(word.shape[1], np.float32)):
            extrinsic, totals = np.empty(len(word), np.float32), np.empty(len(info_llr), np.float32)
            for frame in skipped[:frames].nonzero()[0]:
                code._decode_alone(word[:, frame], extrinsic, totals, in_logs=True)
                word[:, frame], info_llr[:, frame] = extrinsic, totals
