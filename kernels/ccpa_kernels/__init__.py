"""Numba kernels of ccpa-fast: arrays in, arrays out.

Kernels check nothing, allocate nothing, release the GIL and can be called from any ``@njit``
function. ``docs/kernels.md`` describes the lane layout that they share.
"""
