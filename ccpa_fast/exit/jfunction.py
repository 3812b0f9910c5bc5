"""Mutual information (MI), LLR variance and bit error probability of consistent Gaussian LLRs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ccpa_kernels.jit import Array

from .. import _checks


class JFit(NamedTuple):
    """MI = (1 - 2^(-h1 variance^h2))^h3, without checks."""

    h1: float
    h2: float
    h3: float

    def mi(self, variance: Array) -> Array:
        return (-np.expm1(-np.log(2) * self.h1 * variance**self.h2)) ** self.h3

    def variance(self, mi: Array) -> Array:
        with np.errstate(divide="ignore"):  # an MI of 1 is an infinite variance
            return (np.abs(np.log1p(-(mi ** (1 / self.h3)))) / (np.log(2) * self.h1)) ** (1 / self.h2)


J = JFit(0.3073, 0.8935, 1.1064)  # Brännström, Rasmussen and Grant (2005)


def mi_array(name: str, value: ArrayLike) -> Array:
    return _checks.real_array(name, value, 0, 1)


def j_function(variance: ArrayLike) -> Array:
    """The MI of LLRs with this `variance` (sigma squared) and half of it as their mean.

    >>> float(j_function(4.0).round(3))
    0.486
    """
    return J.mi(_checks.real_array("variance", variance, low=0, infinite=True))


def j_inverse(mi: ArrayLike) -> Array:
    """The LLR variance (sigma squared) that carries this `mi`."""
    return J.variance(mi_array("mi", mi))


def bit_error_probability(equalizer_mi: ArrayLike, decoder_mi: ArrayLike) -> Array:
    """The error probability of a bit decided on the sum of the equalizer's and the decoder's LLRs."""
    variance = J.variance(mi_array("equalizer_mi", equalizer_mi)) + J.variance(
        mi_array("decoder_mi", decoder_mi)
    )
    return special.ndtr(-np.sqrt(variance) / 2)


def required_mi(error_probability: ArrayLike, other_mi: ArrayLike) -> Array:
    """The MI that the equalizer needs beside the decoder's `other_mi`, or the reverse."""
    variance = (
        2 * special.ndtri(_checks.real_array("error_probability", error_probability, 1e-300, 0.5))
    ) ** 2
    return J.mi(np.maximum(variance - J.variance(mi_array("other_mi", other_mi)), 0))
