"""The tables that describe a code to the kernels."""

from typing import NamedTuple

from ..jit import Array, inline
from .schedule import Schedule

BLOCK_CRC_BITS = 24  # end each code block of a frame that has several


class Graph(NamedTuple):
    """A lifted base graph and the rate matching of a frame's code blocks; see `LDPCCode.graph`.

    Bit i of column c has the *place* c * lifting + i. The arrays of integers are uint32.
    """

    lifting: int
    columns: int
    info_bits: int
    """Of one code block. They have the first places."""
    filler_bits: int
    """Known zeros, which follow them."""
    stride: int
    """How far apart a run's bits are sent: 1, or with the bit interleaver the bits in a symbol."""
    row_length: int
    """The most bits that a block sends, over `stride`, in whole vectors."""
    schedule: Schedule
    terms: Array
    """(terms, 3): encoding adds into a column another column, shifted."""
    blocks: Array
    """(code blocks + 1,): where each block's runs start."""
    runs: Array
    """(runs, 3): the first coded bit, the first place and the length of each run of places that is sent."""
    scrambler: Array
    """(coded bits,), float32 signs."""


@inline
def ahead(at: int, step: int, ring: int) -> int:
    """(at + step) modulo ring, for a sum below twice that."""
    return at + step - ring if at + step >= ring else at + step
