"""Gray BPSK and square QAM of 3GPP TS 38.211 5.1, as one or two independent PAM axes.

Bits and LLRs are (symbols * bits_per_symbol, frames); symbols are (symbols, 2, frames).
Even bits of a symbol select the real part and odd bits the imaginary part. BPSK is real.
"""

from .demapping import DEMAP_WORKSPACE_ROWS, demap
from .mapping import map_signs, rotate, soft_symbols

__all__ = ["DEMAP_WORKSPACE_ROWS", "demap", "map_signs", "rotate", "soft_symbols"]
