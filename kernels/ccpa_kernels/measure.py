"""Per-frame statistics of LLRs and waveforms. Results are float64 (frames,) unless stated."""

import math

from .elementary import decay, log, maximum, minimum, squared_magnitude
from .jit import Array, kernel
from .layout import STREAM_AHEAD
from .vector import LANES, absolute, add_to, fill, load, load_complex, prefetch, store, where_less

_RUN = 64  # rows summed in float32 before the sum moves to float64


@kernel
def count_errors(signs: Array, llr: Array, errors: Array) -> None:
    """How many hard decisions on `llr` differ from `signs`. An LLR of 0 decides for bit 0."""
    for lane in range(0, llr.shape[1], LANES):
        store(fill(llr, 0.0), errors, lane)
        for first in range(0, len(signs), _RUN):
            count = fill(llr, 0.0)
            for row in range(first, min(first + _RUN, len(signs))):
                sign = load(signs, row, lane)
                count += where_less(load(llr, row, lane), 0.0, 1.0 + sign, 1.0 - sign)
            add_to(0.5 * count, errors, lane)


@kernel
def information_loss(signs: Array, llr: Array, loss: Array) -> None:
    """The mean of log2(1 + exp(-sign * llr)): one minus the mutual information of true LLRs."""
    scale = 1 / (math.log(2) * len(signs))
    for lane in range(0, llr.shape[1], LANES):
        store(fill(llr, 0.0), loss, lane)
        for first in range(0, len(signs), _RUN):
            linear, product = fill(llr, 0.0), fill(llr, 1.0)
            for row in range(first, min(first + _RUN, len(signs))):
                prefetch(signs, row + STREAM_AHEAD, lane)
                prefetch(llr, row + STREAM_AHEAD, lane)
                agreement = load(signs, row, lane) * load(llr, row, lane)
                linear -= minimum(agreement, 0.0)
                product += product * decay(absolute(agreement))  # one logarithm serves the whole run
            add_to(scale * (linear + log(product)), loss, lane)


@kernel
def review_decisions(llr: Array, decisions: Array, changes: Array, doubt: Array) -> None:
    """Update the signs in `decisions` from `llr`, count the `changes`, and sum exp(-|llr|) as `doubt`.

    `doubt` bounds the number of errors that the LLRs themselves expect.
    """
    count_errors(decisions, llr, changes)
    for lane in range(0, llr.shape[1], LANES):
        store(fill(llr, 0.0), doubt, lane)
        for row in range(len(llr)):
            belief = load(llr, row, lane)
            store(where_less(belief, 0.0, -1.0, 1.0), decisions, row, lane)
            add_to(decay(absolute(belief)), doubt, lane)


@kernel
def review_beliefs(llr: Array, beliefs: Array, movement: Array) -> None:
    """Set `beliefs` to sign(llr) (1 - exp(-|llr|)), and sum how far they moved as `movement`."""
    for lane in range(0, llr.shape[1], LANES):
        total = fill(llr, 0.0)
        for row in range(len(llr)):
            value = load(llr, row, lane)
            doubt = decay(absolute(value))
            belief = where_less(value, 0.0, doubt - 1.0, 1.0 - doubt)
            total += absolute(belief - load(beliefs, row, lane))
            store(belief, beliefs, row, lane)
        store(fill(llr, 0.0), movement, lane)
        add_to(total, movement, lane)


@kernel
def block_power(waveform: Array, peak: Array, mean: Array) -> None:
    """The `peak` and `mean` power (blocks, frames) of each block of `waveform` (samples, 2, frames)."""
    length = len(waveform) // len(peak)
    for lane in range(0, waveform.shape[2], LANES):
        for block in range(len(peak)):
            highest = total = fill(waveform, 0.0)
            for sample in range(block * length, (block + 1) * length):
                power = squared_magnitude(load_complex(waveform, sample, lane))
                highest = maximum(highest, power)
                total += power
            store(highest, peak, block, lane)
            store(total * (1 / length), mean, block, lane)
