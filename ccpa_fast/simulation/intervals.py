"""95 % confidence intervals. Frames are independent; the bits within one are not."""

import math
from typing import NamedTuple

from scipy import special

_TAIL = 0.025


class Estimate(NamedTuple):
    """A measured value and its 95 % interval. `value` is NaN where nothing was observed to measure."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.high):
            return "-"
        if math.isnan(self.value):
            return f"< {self.high:.1e}"
        return f"{self.value:.1e} ({self.low:.1e} to {self.high:.1e})"


NOTHING = Estimate(math.nan, math.nan, math.nan)


def share(events: int, trials: int) -> Estimate:
    """The Clopper-Pearson interval."""
    if trials == 0:
        return NOTHING
    low = special.betaincinv(events, trials - events + 1, _TAIL) if events else 0.0
    high = special.betaincinv(events + 1, trials - events, 1 - _TAIL) if events < trials else 1.0
    return Estimate(events / trials, float(low), float(high))


def frame_error_rate(errors: int, frames: int) -> Estimate:
    """With no errors there is only an upper bound."""
    return share(errors, frames) if errors else share(0, frames)._replace(value=math.nan)


def bit_error_rate(errors: int, squares: int, failed: int, frames: int, frame_bits: int) -> Estimate:
    """From the sums of the frames' error counts and of their `squares`, and the number that `failed`.

    The count is taken as a gamma variable with the frames' own variance. As in Fay and Feuer's
    interval, the upper limit allows for one more burst, as long as the longest seen might be.
    With no errors nothing is known about bursts, so the bound is that of the frame error rate.
    """
    if errors == 0:
        return frame_error_rate(0, frames)
    bits = frames * frame_bits
    scatter = (squares - errors**2 / frames) * frames / (frames - 1) if frames > 1 else squares
    variance = max(scatter, errors * (1 - errors / bits), 1e-9)
    burst = min(3 * squares / errors - 2 * errors / failed, frame_bits)  # the mean, if all bursts are alike

    def quantile(mean: float, spread: float, level: float) -> float:
        return float(special.gammaincinv(mean**2 / spread, level) * spread / mean / bits)

    high = quantile(errors + burst, variance + burst**2, 1 - _TAIL)
    return Estimate(errors / bits, quantile(errors, variance, _TAIL), min(high, 1.0))


def mean(total: int, squares: int, count: int, unit: float = 1.0) -> Estimate:
    """Student's interval, from exact integer sums of values counted in `unit`."""
    if count == 0:
        return NOTHING
    value = total / count * unit
    if count == 1:
        return Estimate(value, math.nan, math.nan)
    error = math.sqrt((count * squares - total**2) / (count - 1)) / count * unit
    half = float(special.stdtrit(count - 1, 1 - _TAIL)) * error
    return Estimate(value, value - half, value + half)
