"""Repeat-accumulate encoding and soft-in soft-out decoding, one frame in each lane.

`edges[k, j]` (uint32) is the place of information bit k's j-th copy in the interleaved stream.
Each run of `combine` places is summed into one accumulator input. A codeword is the information
bits, if the code is systematic, and then the accumulator's outputs.

The exact rule works on likelihood ratios P(0)/P(1), which keeps exp and log out of the iterations.
Min-sum works on LLRs.
"""

import math

from .elementary import clamp, exp, log, maximum, minimum
from .jit import Array, inline, kernel, subroutine
from .vector import LANES, Vector, fill, load, prefetch, store

EXACT_LLR_LIMIT = 40.0  # the product of two ratios must fit in float32
MIN_SUM_LLR_LIMIT = 1e12
_MAX_RATIO = math.exp(EXACT_LLR_LIMIT)
_LOOK_AHEAD = 12  # bits


@kernel
def encode(info: Array, edges: Array, combine: int, codeword: Array) -> None:
    """Encode signs (+1 for 0, -1 for 1): `info` (k, frames) into `codeword` (n, frames)."""
    first = len(codeword) - (edges.size + combine - 1) // combine
    for lane in range(0, info.shape[1], LANES):
        for row in range(len(codeword)):
            store(load(info, row, lane) if row < first else fill(info, 1.0), codeword, row, lane)
        for bit in range(len(edges)):
            for copy in range(edges.shape[1]):
                row = first + edges[bit, copy] // combine
                store(load(codeword, row, lane) * load(info, bit, lane), codeword, row, lane)
        running = fill(info, 1.0)
        for row in range(first, len(codeword)):
            running *= load(codeword, row, lane)
            store(running, codeword, row, lane)


@inline
def _join(a: Vector, b: Vector, exact: bool) -> Vector:
    """The belief in a bit from two independent beliefs in it."""
    return clamp(a * b, 1 / _MAX_RATIO, _MAX_RATIO) if exact else a + b


@inline
def _parity(a: Vector, b: Vector, exact: bool) -> Vector:
    """The belief in the sum of two bits."""
    return (1.0 + a * b) / (a + b) if exact else maximum(minimum(a, b), -maximum(a, b))


@inline
def _belief(llr: Vector, exact: bool) -> Vector:
    if exact:
        return exp(clamp(llr, -EXACT_LLR_LIMIT, EXACT_LLR_LIMIT))
    return clamp(llr, -MIN_SUM_LLR_LIMIT, MIN_SUM_LLR_LIMIT)


@inline
def _llr(belief: Vector, exact: bool) -> Vector:
    return log(belief) if exact else belief


@inline
def _cross(
    belief: Vector, inputs: Array, at: int, channel: Array, states: Array, to: int, exact: bool
) -> Vector:
    """Carry `belief` across input `at` to state `to`, which the opposite recursion has passed."""
    observed, opposite = load(channel, to, 0), load(states, to, 0)
    message = _parity(belief, load(inputs, at, 0), exact)
    store(_parity(belief, _join(opposite, observed, exact), exact), inputs, at, 0)
    store(_join(message, opposite, exact), states, to, 0)
    return _join(message, observed, exact)


@subroutine
def _accumulator_bcjr(inputs: Array, channel: Array, states: Array, exact: bool) -> None:
    """Replace the priors in `inputs` by extrinsic beliefs, and put the outputs' ones in `states`.

    Input i lies between states i and i + 1. The two recursions run at once and pass each other in
    the middle: two independent chains of divisions keep the divider busy.
    """
    length = len(inputs)
    half = length // 2
    from_left = from_right = fill(inputs, 1.0 if exact else 0.0)
    for i in range(half):
        j = length - i
        store(from_left, states, i, 0)
        store(from_right, states, j, 0)
        from_left = _parity(_join(from_left, load(channel, i, 0), exact), load(inputs, i, 0), exact)
        from_right = _parity(_join(from_right, load(channel, j, 0), exact), load(inputs, j - 1, 0), exact)
    store(_join(from_left, from_right, exact), states, half, 0)
    forward = _join(from_left, load(channel, half, 0), exact)
    backward = _join(from_right, load(channel, half, 0), exact)
    for i in range(half, length):
        j = length - 1 - i
        forward = _cross(forward, inputs, i, channel, states, i + 1, exact)
        backward = _cross(backward, inputs, j, channel, states, j, exact)


@inline
def _repeat_all(own: Array, edges: Array, repeat: int, messages: Array, partial: Array, exact: bool) -> None:
    """Replace the message on each edge by the joint belief of the bit's channel and other edges."""
    last = repeat - 1
    for bit in range(len(own)):
        upcoming = min(bit + _LOOK_AHEAD, len(own) - 1)
        prefetch(messages, edges[upcoming, last], 0)
        before = load(own, bit, 0)
        for copy in range(last):
            prefetch(messages, edges[upcoming, copy], 0)
            store(before, partial, copy, 0)
            before = _join(before, load(messages, edges[bit, copy], 0), exact)
        after = load(messages, edges[bit, last], 0)
        store(before, messages, edges[bit, last], 0)
        for copy in range(last - 1, -1, -1):
            incoming = load(messages, edges[bit, copy], 0)
            store(_join(load(partial, copy, 0), after, exact), messages, edges[bit, copy], 0)
            after = _join(after, incoming, exact)


@subroutine
def _repetition(own: Array, edges: Array, messages: Array, partial: Array, exact: bool) -> None:
    repeat = edges.shape[1]
    if repeat == 2:  # a constant count lets the compiler unroll the common codes
        _repeat_all(own, edges, 2, messages, partial, exact)
    elif repeat == 4:
        _repeat_all(own, edges, 4, messages, partial, exact)
    else:
        _repeat_all(own, edges, repeat, messages, partial, exact)


@subroutine
def _combine(messages: Array, combine: int, inputs: Array, exact: bool) -> None:
    for first in range(0, len(messages), combine):
        total = load(messages, first, 0)
        for edge in range(first + 1, min(first + combine, len(messages))):
            total = _parity(total, load(messages, edge, 0), exact)
        store(total, inputs, first // combine, 0)


@subroutine
def _split(inputs: Array, combine: int, messages: Array, partial: Array, exact: bool) -> None:
    """Replace the message on each edge by the parity of its accumulator input and the other edges."""
    for first in range(0, len(messages), combine):
        last = min(first + combine, len(messages)) - 1
        before = load(inputs, first // combine, 0)
        for edge in range(first, last):
            store(before, partial, edge - first, 0)
            before = _parity(before, load(messages, edge, 0), exact)
        after = load(messages, last, 0)
        store(before, messages, last, 0)
        for edge in range(last - 1, first - 1, -1):
            incoming = load(messages, edge, 0)
            store(_parity(load(partial, edge - first, 0), after, exact), messages, edge, 0)
            if edge > first:
                after = _parity(after, incoming, exact)


def workspace_rows(info_bits: int, repeat: int, combine: int) -> int:
    """Rows of the float32 (rows, 16) workspace that `decode` needs. Python only."""
    edges = info_bits * repeat
    return info_bits + 3 * (-(-edges // combine) + 2) + (edges if combine > 1 else 0) + max(repeat, combine)


@kernel
def decode(
    llr: Array,
    edges: Array,
    combine: int,
    iterations: int,
    exact: bool,
    workspace: Array,
    extrinsic: Array,
    info_llr: Array,
) -> None:
    """Decode `llr` (n, frames) into `extrinsic` (n, frames) and a-posteriori `info_llr` (k, frames).

    `extrinsic` may be `llr` itself, or have no rows if it is not wanted.
    """
    info_bits, repeat = edges.shape
    parities = (edges.size + combine - 1) // combine
    systematic = len(llr) - parities
    length = parities + parities % 2  # an idle last stage lets the recursions meet in the middle
    own, rest = workspace[:info_bits], workspace[info_bits:]
    channel, states = rest[: length + 1], rest[length + 1 : 2 * length + 2]
    inputs, rest = rest[2 * length + 2 : 3 * length + 2], rest[3 * length + 2 :]
    messages = rest[: edges.size] if combine > 1 else inputs[:parities]
    partial = rest[edges.size if combine > 1 else 0 :]
    unknown = fill(workspace, 1.0 if exact else 0.0)

    for lane in range(0, llr.shape[1], LANES):
        store(unknown, channel, length, 0)
        store(unknown, inputs, length - 1, 0)
        store(_belief(fill(workspace, math.inf), exact), channel, 0, 0)  # the accumulator starts at 0
        for i in range(parities):
            store(_belief(load(llr, systematic + i, lane), exact), channel, i + 1, 0)
        for bit in range(info_bits):
            belief = _belief(load(llr, bit, lane), exact) if systematic else unknown
            store(belief, own, bit, 0)
            for copy in range(repeat):
                store(belief, messages, edges[bit, copy], 0)

        for iteration in range(iterations):
            if iteration:
                _repetition(own, edges, messages, partial, exact)
            if combine > 1:
                _combine(messages, combine, inputs, exact)
            _accumulator_bcjr(inputs, channel, states, exact)
            if combine > 1:
                _split(inputs, combine, messages, partial, exact)

        for bit in range(info_bits):
            from_code = load(messages, edges[bit, 0], 0)
            for copy in range(1, repeat):
                from_code = _join(from_code, load(messages, edges[bit, copy], 0), exact)
            from_code = _llr(from_code, exact)
            total = from_code
            if systematic:
                total += clamp(load(llr, bit, lane), -MIN_SUM_LLR_LIMIT, MIN_SUM_LLR_LIMIT)
                if len(extrinsic):
                    store(from_code, extrinsic, bit, lane)
            store(total, info_llr, bit, lane)
        if len(extrinsic):
            for i in range(parities):
                store(_llr(load(states, i + 1, 0), exact), extrinsic, systematic + i, lane)
