"""Repeat-accumulate encoding and soft-in soft-out decoding, one frame in each lane.

`edges[k, j]` (uint32) is the place of information bit k's j-th copy in the interleaved stream.
Each run of `combine` places is summed into one accumulator input. A codeword is the information
bits, if the code is systematic, and then the accumulator's outputs.
"""

from collections.abc import Callable

import numpy as np

from ..jit import Array, kernel, rolled_kernel, subroutine
from ..layout import padded, transpose
from ..vector import DOUBLE_LANES, LANES, Vector, fill, lane_sum, load, load_double, store, where_less
from ..views import local, reshaped
from .graph import GROUP, Graph, in_logs, in_min_sum, in_ratios
from .rules import EXACT_LLR_LIMIT, MIN_SUM_LLR_LIMIT, RATIOS
from .trust import doubt

__all__ = ["EXACT_LLR_LIMIT", "MIN_SUM_LLR_LIMIT", "decode", "encode", "workspace_rows"]


@rolled_kernel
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


def workspace_rows(info_bits: int, repeat: int, combine: int) -> int:
    """Rows of the float32 (rows, 16) workspace that `decode` needs. Python only."""
    parities = -(-info_bits * repeat // combine)
    stages = padded(parities, GROUP)
    return (
        info_bits
        + 5 * stages // 2
        + (padded(parities, 2) * combine if combine > 1 else 0)
        + max(repeat, combine)
    )


def _decoder(graph: Graph) -> Callable[..., Vector]:
    rule, observe, conclude, deliver = graph.rule, graph.observe, graph.conclude, graph.deliver
    repeat, combine, split = graph.repeat, graph.combine, graph.split
    accumulate, differentiate = graph.accumulate, graph.differentiate
    lanes, certain, unknown, saturates = rule.lanes, rule.certain, rule.unknown, float(rule is RATIOS)

    @subroutine
    def decode_lanes(
        llr: Array,
        lane: int,
        edges: Array,
        run: int,
        iterations: int,
        wanted: Vector,
        workspace: Array,
        extrinsic: Array,
        info_llr: Array,
    ) -> Vector:
        """Decode one vector of frames. Returns 1 for those of too much doubt, which are not delivered."""
        workspace = reshaped(workspace, len(workspace), lanes)  # a constant stride saves much addressing
        parities = (edges.size + run - 1) // run
        systematic, stages = len(llr) - parities, (parities + GROUP - 1) // GROUP * GROUP
        own, rest = workspace[: len(edges)], workspace[len(edges) :]  # `decode_frames` knows the first two
        channel, inputs = rest[:stages], rest[stages : 2 * stages]
        states, rest = rest[2 * stages : 5 * stages // 2], rest[5 * stages // 2 :]
        slots = (parities + parities % 2) * run
        messages, partial = (rest[:slots], rest[slots:]) if run > 1 else (inputs[:slots], rest)

        observe(llr, 0, systematic, lane, own)
        observe(llr, systematic, len(llr), lane, channel)
        observe(llr, 0, 0, lane, inputs[parities:])
        blind = systematic == 0 and run == 1 and iterations > 1
        if blind:
            differentiate(fill(own, certain), inputs, channel)
        for iteration in range(int(blind), iterations):
            repeat(own, edges, messages, partial, iteration == 0)
            for absent in range(edges.size, slots):
                store(fill(own, certain), messages, absent, 0)
            if run > 1:
                combine(messages, run, inputs)
            accumulate(
                fill(own, certain), fill(own, unknown), inputs, channel, states, iteration == iterations - 1
            )
            if run > 1:
                split(inputs, run, messages, partial)
        conflicts, weaknesses, misfits = conclude(
            llr, systematic, lane, edges, messages, own, channel, len(llr)
        )
        doubtful = where_less(doubt(conflicts, weaknesses, misfits, len(llr)), 0.0, 0.0, saturates)
        deliver(llr, systematic, lane, wanted - doubtful, own, channel, extrinsic, info_llr)
        return doubtful

    return decode_lanes


_in_ratios, _in_logs, _in_min_sum = map(_decoder, (in_ratios, in_logs, in_min_sum))


@kernel
def decode_ordinary(
    llr: Array,
    edges: Array,
    combine: int,
    iterations: int,
    workspace: Array,
    extrinsic: Array,
    info_llr: Array,
    skipped: Array,
) -> bool:
    """The exact `decode`. False if frames need logarithms: those only get a 1 in `skipped` (frames,)."""
    every, complete = fill(llr, 1.0), True
    for lane in range(0, llr.shape[1], LANES):
        rest = _in_ratios(llr, lane, edges, combine, iterations, every, workspace, extrinsic, info_llr)
        store(rest, skipped, lane)
        complete &= lane_sum(rest) == 0
    return complete


@kernel
def decode_min_sum(
    llr: Array,
    edges: Array,
    combine: int,
    iterations: int,
    workspace: Array,
    extrinsic: Array,
    info_llr: Array,
) -> None:
    for lane in range(0, llr.shape[1], LANES):
        _in_min_sum(llr, lane, edges, combine, iterations, fill(llr, 1.0), workspace, extrinsic, info_llr)


@kernel
def decode_frames(
    llr: Array,
    edges: Array,
    combine: int,
    iterations: int,
    workspace: Array,
    extrinsic: Array,
    info_llr: Array,
    skipped: Array | None,
) -> None:
    """`decode_ordinary` with the frames first, or min-sum if `skipped` is None.

    The workspace has n + k more rows, and `skipped` whole vectors.
    """
    length, bits = llr.shape[1], len(edges)
    word, info, rest = workspace[:length], workspace[length : length + bits], workspace[length + bits :]
    # The extrinsic LLRs are taken from where they are made: `own` and `channel`, which lie in codeword order.
    results, unwanted = rest[bits + (edges.size + combine - 1) // combine - length :], word[:0]
    for first in range(0, len(llr), LANES):
        transpose(llr[first:], word)
        if skipped is None:
            decode_min_sum(word, edges, combine, iterations, rest, unwanted, info)
        else:
            decode_ordinary(word, edges, combine, iterations, rest, unwanted, info, skipped[first:])
        transpose(results, extrinsic[first:])
        transpose(info, info_llr[first:])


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
    if not exact:
        decode_min_sum(llr, edges, combine, iterations, workspace, extrinsic, info_llr)
        return
    every = fill(llr, 1.0)
    skipped, doubles = local(llr, 1), workspace.view(np.float64)
    for lane in range(0, llr.shape[1], LANES):
        rest = _in_ratios(llr, lane, edges, combine, iterations, every, workspace, extrinsic, info_llr)
        store(rest, skipped, 0, 0)
        for half in range(0, LANES, DOUBLE_LANES):
            wanted = load_double(skipped, 0, half)
            if lane_sum(wanted):
                _in_logs(llr, lane + half, edges, combine, iterations, wanted, doubles, extrinsic, info_llr)
