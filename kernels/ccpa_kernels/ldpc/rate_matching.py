"""From a frame's LLRs to the places of one code block, and back.

A block's bits are first put into `rows` (stride, row_length), as the bit interleaver has them before it
sends them. There each run is contiguous. `sent` is a workspace of the same size.
"""

from typing import Any

import numpy as np

from ..jit import Array, inline, subroutine
from ..layout import pack, unpack
from ..vector import LANES
from ..views import reshaped
from .beliefs import LLR_LIMIT
from .graph import Graph

_INPUT_LIMIT = np.float32(LLR_LIMIT / 1e4)  # the copies of a bit must add up within float32


@inline
def _limited(llr: np.float32) -> np.float32:
    below = llr if llr < _INPUT_LIMIT else _INPUT_LIMIT
    return below if below > -_INPUT_LIMIT else -_INPUT_LIMIT


@inline
def _span(graph: Graph, block: int) -> tuple[int, int]:
    """Where a block's bits start and end in the frame."""
    following = graph.blocks[block + 1]
    end = len(graph.scrambler) if following == len(graph.runs) else graph.runs[following, 0]
    return graph.runs[graph.blocks[block], 0], end


@inline
def _run(graph: Graph, index: int, start: int, rows: Array) -> tuple[Array, Any]:
    """A run's part of `rows`, and its first place; unsigned, which saves a test for a negative index."""
    bit, stride = np.uint64(graph.runs[index, 0] - start), np.uint64(graph.stride)
    return rows[bit % stride][bit // stride :][: graph.runs[index, 2]], np.uint64(graph.runs[index, 1])


@inline
def _interleaved(graph: Graph, sent: Array, rows: Array, bits: int) -> tuple[Array, int]:
    """Where the bits lie in the order sent, and how many symbols must move: none if there is one row."""
    return (rows[0], 0) if graph.stride == 1 else (sent, bits // graph.stride)


@subroutine
def take(llr: Array, graph: Graph, block: int, sent: Array, rows: Array, channel: Array) -> None:
    """Undo the scrambling and the rate matching. Copies of a bit add up."""
    (start, end), group = _span(graph, block), np.uint64(graph.schedule.group)
    llr, signs = llr[start:end], graph.scrambler[start:end]
    sent, symbols = _interleaved(graph, sent, rows, len(llr))
    for bit in range(len(llr)):
        sent[bit] = signs[bit] * _limited(llr[bit])
    for first in range(0, symbols, LANES):
        unpack(reshaped(sent, graph.row_length, graph.stride), first, rows, first)
    for run in range(graph.blocks[block], graph.blocks[block + 1]):
        heard, place = _run(graph, run, start, rows)
        for i in range(np.uint64(len(heard))):
            channel[(place + i) * group] += heard[i]
    for place in range(np.uint64(graph.info_bits), np.uint64(graph.info_bits + graph.filler_bits)):
        channel[place * group] = LLR_LIMIT


@subroutine
def give(
    channel: Array, gained: Array, graph: Graph, block: int, sent: Array, rows: Array, extrinsic: Array
) -> None:
    """`rows` is as `take` left it. A repeated bit also gains what its other copies say."""
    (start, end), group = _span(graph, block), np.uint64(graph.schedule.group)
    extrinsic, signs = extrinsic[start:end], graph.scrambler[start:end]
    for run in range(graph.blocks[block], graph.blocks[block + 1]):
        heard, place = _run(graph, run, start, rows)
        for i in range(np.uint64(len(heard))):
            heard[i] = gained[(place + i) * group] + (channel[(place + i) * group] - heard[i])
    sent, symbols = _interleaved(graph, sent, rows, len(extrinsic))
    for first in range(0, symbols, LANES):
        pack(rows, first, reshaped(sent, graph.row_length, graph.stride), first)
    for bit in range(len(extrinsic)):
        extrinsic[bit] = signs[bit] * sent[bit]


@subroutine
def give_info(channel: Array, gained: Array, group: int, info_llr: Array) -> None:
    for bit in range(np.uint64(len(info_llr))):
        place = bit * np.uint64(group)
        info_llr[bit] = channel[place] + gained[place]
