"""Message passing on a repeat-accumulate code's graph, for any rule and in any lanes.

A workspace is cut into these arrays of beliefs:

- `own`: the channel's, in each information bit.
- `channel`: the channel's, in each of the accumulator's outputs. Idle stages fill its last group.
- `messages`: one on each edge, to or from the information bits in turn.
- `inputs`: likewise in the accumulator's inputs. Without a combiner these are the `messages`.
- `states`: a recursion's, at one end of each step. A step is two stages.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..elementary import clamp, maximum, minimum
from ..jit import Array, inline, subroutine
from ..layout import STREAM_AHEAD
from ..vector import Vector, absolute, fill, lane_sum, load, prefetch, store, where_less
from ..views import local, look_up, narrow, reshaped
from .rules import LOGS, MIN_SUM, RATIOS, Rule
from .trust import CODE_CONFLICT, Signs, erosion, faintness, in_conflict, reviewed

GROUP = 8  # stages

_MAX_OUTPUT = 1e38
_LOOK_AHEAD = 12  # bits
_STAGES_AHEAD = 16


class Graph(NamedTuple):
    rule: Rule
    observe: Callable[..., None]
    repeat: Callable[..., None]
    combine: Callable[..., None]
    split: Callable[..., None]
    forward: Callable[..., Vector]
    observed: Callable[..., Vector]
    backward: Callable[..., Vector]
    meet: Callable[..., None]
    accumulate: Callable[..., None]
    differentiate: Callable[..., None]
    conclude: Callable[..., Signs]
    deliver: Callable[..., None]


@inline
def _fetch(inputs: Array, channel: Array, first: int) -> None:
    for stage in range(first, first + 2):
        prefetch(inputs, stage, 0)
        prefetch(channel, stage, 0)


def _graph(rule: Rule) -> Graph:
    _, unknown, _, limit, read, belief, llr_of, pool, saturate, parity, across = rule

    @inline
    def join(a: Vector, b: Vector) -> Vector:
        return saturate(pool(a, b))

    @subroutine
    def observe(llr: Array, first: int, last: int, lane: int, beliefs: Array) -> None:
        """Fill `beliefs` from the rows `first` to `last` of `llr`. Nothing is known of any further bits."""
        beliefs = narrow(beliefs)
        for row in range(last - first):
            prefetch(llr, first + row + STREAM_AHEAD, lane)
            store(belief(read(llr, first + row, lane)), beliefs, row, 0)
        for row in range(last - first, len(beliefs)):
            store(fill(beliefs, unknown), beliefs, row, 0)

    @inline
    def repeat_all(
        own: Array, edges: Array, copies: int, messages: Array, partial: Array, first: bool
    ) -> None:
        edges, last = reshaped(edges, len(own), copies), copies - 1
        for bit in range(len(own)):
            prefetch(own, bit + STREAM_AHEAD, 0)
            before = load(own, bit, 0)
            for copy in range(copies if bit + _LOOK_AHEAD < len(own) else 0):
                prefetch(messages, edges[bit + _LOOK_AHEAD, copy], 0)
            if first:
                for copy in range(copies):
                    store(before, messages, look_up(edges, bit, copy), 0)
                continue
            for copy in range(copies):
                store(before, partial, copy, 0)
                before = pool(before, load(messages, look_up(edges, bit, copy), 0))
            edge = look_up(edges, bit, last)
            after = load(messages, edge, 0)
            store(saturate(load(partial, last, 0)), messages, edge, 0)
            for copy in range(last - 1, -1, -1):
                edge = look_up(edges, bit, copy)
                incoming = load(messages, edge, 0)
                store(join(load(partial, copy, 0), after), messages, edge, 0)
                after = pool(after, incoming)

    @subroutine
    def repeat(own: Array, edges: Array, messages: Array, partial: Array, first: bool) -> None:
        """Replace the message on each edge by the joint belief of the bit's channel and other edges."""
        own, messages, copies = narrow(own), narrow(messages), edges.shape[1]
        if copies == 2:  # a constant count lets the compiler unroll the common codes
            repeat_all(own, edges, 2, messages, local(own, 2), first)
        elif copies == 4:
            repeat_all(own, edges, 4, messages, local(own, 4), first)
        else:
            repeat_all(own, edges, copies, messages, partial, first)

    @subroutine
    def combine(messages: Array, run: int, inputs: Array) -> None:
        for stage in range(len(messages) // run):
            total = load(messages, stage * run, 0)
            for edge in range(stage * run + 1, (stage + 1) * run):
                total = parity(total, load(messages, edge, 0))
            store(total, inputs, stage, 0)

    @subroutine
    def split(inputs: Array, run: int, messages: Array, partial: Array) -> None:
        """Replace the message on each edge by the parity of its accumulator input and the other edges."""
        for stage in range(len(messages) // run):
            first, last = stage * run, (stage + 1) * run - 1
            before = load(inputs, stage, 0)
            for edge in range(first, last):
                store(before, partial, edge - first, 0)
                before = parity(before, load(messages, edge, 0))
            after = load(messages, last, 0)
            store(before, messages, last, 0)
            for edge in range(last - 1, first - 1, -1):
                incoming = load(messages, edge, 0)
                store(parity(load(partial, edge - first, 0), after), messages, edge, 0)
                if edge > first:
                    after = parity(after, incoming)

    @inline
    def forward(left: Vector, inputs: Array, channel: Array, i: int) -> Vector:
        """From the belief in the state before stage `i`, that in the state two stages on."""
        passed = across(left, load(inputs, i, 0), load(channel, i, 0), load(inputs, i + 1, 0))
        return join(passed, load(channel, i + 1, 0))

    @inline
    def observed(right: Vector, channel: Array, i: int) -> Vector:
        """Beliefs from the right leave out the channel of their own state, which ends the step at `i`."""
        return join(right, load(channel, i + 1, 0))

    @inline
    def backward(right: Vector, inputs: Array, channel: Array, i: int) -> Vector:
        """The same step as `forward`, in reverse."""
        seen = observed(right, channel, i)
        return across(seen, load(inputs, i + 1, 0), load(channel, i, 0), load(inputs, i, 0))

    @inline
    def meet(
        left: Vector, right: Vector, seen: Vector, inputs: Array, channel: Array, i: int, final: bool
    ) -> None:
        """Make the step's `inputs` extrinsic, and `channel` too if `final`. `seen` is `right`, `observed`."""
        first, middle, second = load(inputs, i, 0), load(channel, i, 0), load(inputs, i + 1, 0)
        store(across(seen, second, middle, left), inputs, i, 0)
        store(across(left, first, middle, seen), inputs, i + 1, 0)
        if final:
            store(join(parity(left, first), parity(seen, second)), channel, i, 0)
            store(join(across(left, first, middle, second), right), channel, i + 1, 0)

    @inline
    def sweep(left: Vector, right: Vector, inputs: Array, channel: Array, states: Array, final: bool) -> None:
        """Other orders of these lines are up to 7 % slower with AVX2."""
        steps = len(states)
        for step in range(steps // 2):
            mirror = steps - 1 - step
            _fetch(inputs, channel, 2 * step + _STAGES_AHEAD)
            _fetch(inputs, channel, 2 * mirror - _STAGES_AHEAD)
            next_left = forward(left, inputs, channel, 2 * step)
            next_right = backward(right, inputs, channel, 2 * mirror)
            store(right if final else observed(right, channel, 2 * mirror), states, mirror, 0)
            store(left, states, step, 0)
            left, right = next_left, next_right
        for step in range(steps // 2, steps):
            mirror = steps - 1 - step
            _fetch(inputs, channel, 2 * step + _STAGES_AHEAD)
            _fetch(inputs, channel, 2 * mirror - _STAGES_AHEAD)
            next_left = forward(left, inputs, channel, 2 * step)
            stored = load(states, step, 0)  # only the last iteration needs it without its channel
            seen = observed(stored, channel, 2 * step) if final else stored
            meet(left, stored, seen, inputs, channel, 2 * step, final)
            next_right = backward(right, inputs, channel, 2 * mirror)
            seen = observed(right, channel, 2 * mirror)
            meet(load(states, mirror, 0), right, seen, inputs, channel, 2 * mirror, final)
            left, right = next_left, next_right

    @subroutine
    def accumulate(
        left: Vector, right: Vector, inputs: Array, channel: Array, states: Array, final: bool
    ) -> None:
        """BCJR between the beliefs at both ends: make `inputs` extrinsic, and `channel` too if `final`.

        The two recursions run at once and pass each other in the middle, so that one hides the
        other's latency.
        """
        inputs, channel, states = narrow(inputs), narrow(channel), narrow(states)
        if final:  # a branch in the loop would cost AVX2 its registers
            sweep(left, right, inputs, channel, states, True)
        else:
            sweep(left, right, inputs, channel, states, False)

    @subroutine
    def differentiate(left: Vector, inputs: Array, channel: Array) -> None:
        """`accumulate` when no input is known: each is the sum of two outputs, and nothing recurs."""
        inputs, channel = narrow(inputs), narrow(channel)
        for stage in range(len(inputs)):
            right = saturate(load(channel, stage, 0))
            store(parity(left, right), inputs, stage, 0)
            left = right

    @subroutine
    def to_llrs(beliefs: Array) -> None:
        """A loop of its own: a CPU overlaps only short chains of steps."""
        beliefs = narrow(beliefs)
        for row in range(len(beliefs)):
            store(llr_of(load(beliefs, row, 0)), beliefs, row, 0)

    @subroutine
    def conclude(
        llr: Array,
        systematic: int,
        lane: int,
        edges: Array,
        messages: Array,
        own: Array,
        channel: Array,
        coded_bits: int,
    ) -> Signs:
        """Put the extrinsic LLRs in `own` and `channel`."""
        messages, own, channel = narrow(messages), narrow(own), narrow(channel)
        zero = fill(own, 0.0)
        strong = maximum(belief(zero + CODE_CONFLICT), belief(zero - CODE_CONFLICT))
        worst = eroded = faint = zero
        opposed = fill(own, unknown)
        for bit in range(len(own)):
            above = below = fill(own, unknown)  # apart, so that saturation has no order
            for copy in range(edges.shape[1]):
                message = load(messages, edges[bit, copy], 0)
                above = pool(above, maximum(message, unknown))
                below = pool(below, minimum(message, unknown))
            above, below = saturate(above), saturate(below)
            opposed = where_less(strong, above, minimum(opposed, below), opposed)
            store(pool(above, below), own, bit, 0)
        to_llrs(own)
        to_llrs(channel)
        for bit in range(systematic):
            prefetch(llr, bit + STREAM_AHEAD, lane)
            given = read(llr, bit, lane)
            worst, faint = maximum(erosion(zero, given, load(own, bit, 0)), worst), faint + faintness(given)
        for stage in range(len(llr) - systematic):
            prefetch(llr, systematic + stage + STREAM_AHEAD, lane)
            given = read(llr, systematic + stage, lane)
            eroded = erosion(eroded if stage % GROUP else zero, given, load(channel, stage, 0))
            worst, faint = maximum(eroded, worst), faint + faintness(given)
        # Where no channel holds the information bits, even sure results can be one end of a swing.
        conflict, weakness = in_conflict(worst, coded_bits), fill(own, 0.0 if systematic else 1.0)
        misfits = where_less(CODE_CONFLICT, absolute(llr_of(opposed)), math.inf, 0.0) + faint
        for row in range(len(llr) if lane_sum(conflict) else 0):
            extrinsic = load(own, row, 0) if row < systematic else load(channel, row - systematic, 0)
            weakness, misfits = reviewed(weakness, misfits, read(llr, row, lane), extrinsic)
        return conflict, weakness, misfits

    @inline
    def put(value: Vector, chosen: Vector, target: Array, row: int, lane: int) -> None:
        value = clamp(value, -_MAX_OUTPUT, _MAX_OUTPUT)
        store(where_less(0.0, chosen, value, read(target, row, lane)), target, row, lane)

    @subroutine
    def deliver(
        llr: Array,
        systematic: int,
        lane: int,
        chosen: Vector,
        own: Array,
        channel: Array,
        extrinsic: Array,
        info_llr: Array,
    ) -> None:
        """Write the results of `conclude`, in the lanes where `chosen` is positive."""
        own, channel = narrow(own), narrow(channel)
        for bit in range(len(own)):
            given = clamp(read(llr, bit, lane), -limit, limit) if systematic else fill(own, 0.0)
            put(load(own, bit, 0) + given, chosen, info_llr, bit, lane)
        if len(extrinsic):
            for bit in range(systematic):
                put(load(own, bit, 0), chosen, extrinsic, bit, lane)
            for stage in range(len(extrinsic) - systematic):
                put(load(channel, stage, 0), chosen, extrinsic, systematic + stage, lane)

    return Graph(
        rule,
        observe,
        repeat,
        combine,
        split,
        forward,
        observed,
        backward,
        meet,
        accumulate,
        differentiate,
        conclude,
        deliver,
    )


in_ratios, in_logs, in_min_sum = map(_graph, (RATIOS, LOGS, MIN_SUM))
