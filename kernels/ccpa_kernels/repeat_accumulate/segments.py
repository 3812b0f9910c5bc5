"""One frame alone, with the accumulator cut into a segment for each lane.

A recursion soon forgets where it started, to the last bit. So the beliefs at the cuts are guessed, and
run through the segments until they reproduce themselves. The results then equal those of `decode`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import Array, inline, kernel, rolled_kernel, subroutine
from ..layout import padded
from ..vector import fill, lane_sum, load, store
from ..views import narrow, reshaped
from .graph import GROUP, Graph, in_logs, in_min_sum, in_ratios
from .trust import doubt

_GUESS = 64  # stages


class Plan(NamedTuple):
    """Where everything lies. Information bits fill the lanes in turn, with a row for each of their copies."""

    rows: Array  # `edges` for those rows of copies
    to_stages: Array  # for each message to the accumulator, its flat place among the copies
    to_bits: Array  # the reverse
    places: Array  # each coded bit's flat place among the staged LLRs
    workspace_rows: int


def plan(edges: Array, combine: int, systematic: bool, lanes: int) -> Plan:
    """Python only."""
    (bits, repeat), parities = edges.shape, -(-edges.size // combine)
    groups, stages = padded(bits, lanes) // lanes, padded(parities, GROUP * lanes) // lanes
    rows = np.arange(groups * repeat, dtype=np.uint32).reshape(groups, repeat)

    def in_segments(index: Array, length: int) -> Array:
        return index % length * lanes + index // length

    bit = np.arange(bits)
    copies, messages = rows[bit // lanes] * lanes + bit[:, None] % lanes, in_segments(edges, stages * combine)
    to_stages = np.full(stages * combine * lanes, rows.size * lanes, np.uint32)  # an absent edge is certain
    to_bits = np.zeros(rows.size * lanes, np.uint32)
    to_stages[messages], to_bits[copies] = copies, messages
    places = np.r_[
        bit[: systematic * bits], systematic * groups * lanes + in_segments(np.arange(parities), stages)
    ]
    size = 3 * groups + rows.size + stages * combine + 4 * stages + max(repeat, combine) + 5
    return Plan(rows, to_stages, to_bits, places.astype(np.uint32), size)


@inline
def _gather(source: Array, places: Array, target: Array) -> None:
    for i in range(len(places)):
        target[i] = source[places[i]]


def _decoder(graph: Graph) -> Callable[..., float]:
    rule, observe, conclude, deliver = graph.rule, graph.observe, graph.conclude, graph.deliver
    repeat, combine, split = graph.repeat, graph.combine, graph.split
    forward, backward, meet, differentiate = graph.forward, graph.backward, graph.meet, graph.differentiate
    lanes, certain, unknown, saturate = rule.lanes, rule.certain, rule.unknown, rule.saturate
    observed = graph.observed

    @subroutine
    def accumulate(inputs: Array, channel: Array, cuts: Array, states: Array, final: bool) -> None:
        """BCJR. Rows 0 and 1 of `cuts` guess the beliefs that enter each segment from the left and right.

        Each whole round fixes at least one more segment from either end.
        """
        inputs, channel, states = narrow(inputs), narrow(channel), narrow(states)
        stages, span = len(inputs), min(_GUESS, len(inputs))
        for _ in range(lanes + 1):
            left, right = load(cuts, 0, 0), load(cuts, 1, 0)
            for i in range(0, span, 2):
                store(left, states, stages - span + i, 0)
                store(right, states, span - 1 - i, 0)
                left = forward(left, inputs, channel, stages - span + i)
                right = backward(right, inputs, channel, span - 2 - i)
            store(left, cuts, 2, 0)
            store(right, cuts, 3, 0)
            settled = span == stages
            for lane in range(1, lanes):
                settled &= cuts[0, lane] == cuts[2, lane - 1] and cuts[1, lane - 1] == cuts[3, lane]
                cuts[0, lane], cuts[1, lane - 1] = cuts[2, lane - 1], cuts[3, lane]
            if settled:
                break
            span = stages
        for i in range(0, stages, 2):
            left, right = load(states, i, 0), load(states, i + 1, 0)
            meet(left, right, observed(right, channel, i), inputs, channel, i, final)

    @subroutine
    def decode_frame(
        llr: Array, plan: Plan, run: int, iterations: int, workspace: Array, extrinsic: Array, info_llr: Array
    ) -> float:
        """Returns the frame's doubt."""
        edges, to_stages, to_bits, places, _ = plan
        workspace = reshaped(workspace, len(workspace), lanes)
        groups, stages = len(edges), len(to_stages) // (lanes * run)
        systematic = groups if len(llr) > (len(info_llr) * edges.shape[1] + run - 1) // run else 0
        staged, rest = workspace[: systematic + stages], workspace[groups + stages :]
        own, totals, cuts, rest = (
            rest[:groups],
            rest[groups : 2 * groups],
            rest[2 * groups : 2 * groups + 4],
            rest[2 * groups + 4 :],
        )
        copies, rest = rest[: edges.size + 1], rest[edges.size + 1 :]
        messages, rest = rest[: stages * run], rest[stages * run :]
        channel, inputs = rest[:stages], rest[stages : 2 * stages] if run > 1 else messages
        states, partial = rest[2 * stages : 3 * stages], rest[3 * stages :]
        flat_copies, flat_messages = reshaped(copies, copies.size), reshaped(messages, messages.size)
        flat = reshaped(staged, staged.size)

        for row in range(len(staged)):
            store(fill(own, 0.0), staged, row, 0)
        for i in range(len(llr)):
            flat[places[i]] = llr[i]
        observe(staged, 0, systematic, 0, own)
        observe(staged, systematic, len(staged), 0, channel)
        store(fill(own, certain), copies, edges.size, 0)
        store(fill(own, certain), cuts, 0, 0)
        store(fill(own, unknown), cuts, 1, 0)
        for iteration in range(iterations):
            final = iteration == iterations - 1
            if systematic == 0 and run == 1 and iteration == 0 and not final:
                for lane in range(1, lanes):
                    cuts[0, lane] = channel[stages - 1, lane - 1]
                differentiate(saturate(load(cuts, 0, 0)), inputs, channel)
            else:
                repeat(own, edges, copies, partial, iteration == 0)
                _gather(flat_copies, to_stages, flat_messages)
                if run > 1:
                    combine(messages, run, inputs)
                accumulate(inputs, channel, cuts, states, final)
            if run > 1:
                split(inputs, run, messages, partial)
            _gather(flat_messages, to_bits, flat_copies)
        conflicts, weaknesses, misfits = conclude(
            staged, systematic, 0, edges, copies, own, channel, len(llr)
        )
        deliver(staged, systematic, 0, fill(own, 1.0), own, channel, staged, totals)
        _gather(flat, places, extrinsic)
        flat = reshaped(totals, totals.size)
        for bit in range(len(info_llr)):
            info_llr[bit] = flat[bit]
        return doubt(lane_sum(conflicts), lane_sum(weaknesses), lane_sum(misfits), len(llr))

    return decode_frame


_in_ratios, _in_logs, _in_min_sum = map(_decoder, (in_ratios, in_logs, in_min_sum))


@kernel
def decode_ordinary(
    llr: Array, plan: Plan, combine: int, iterations: int, workspace: Array, extrinsic: Array, info_llr: Array
) -> bool:
    """Exact decoding of `llr` (n,) on a float32 workspace. False if the frame needs `decode_in_logs`."""
    return _in_ratios(llr, plan, combine, iterations, workspace, extrinsic, info_llr) < 0


@rolled_kernel
def decode_in_logs(
    llr: Array, plan: Plan, combine: int, iterations: int, workspace: Array, extrinsic: Array, info_llr: Array
) -> bool:
    """Exact decoding at any scale, on a float64 workspace."""
    _in_logs(llr, plan, combine, iterations, workspace, extrinsic, info_llr)
    return True


@kernel
def decode_min_sum(
    llr: Array, plan: Plan, combine: int, iterations: int, workspace: Array, extrinsic: Array, info_llr: Array
) -> bool:
    _in_min_sum(llr, plan, combine, iterations, workspace, extrinsic, info_llr)
    return True
