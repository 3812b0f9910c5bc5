"""From the axis order of a file or another simulator to ([draws,] users, antennas, bins)."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccpa_kernels.jit import Array

from .. import _checks, _limits
from ..link.channel import Channel

SPELLINGS = {
    "draws": ("draw", "batch", "snapshot", "snapshots"),
    "users": ("user", "tx"),
    "antennas": ("antenna", "rx"),
    "bins": ("bin", "subcarrier", "subcarriers"),
    "taps": ("tap", "delay", "delays"),
    "parts": (),  # the real and the imaginary one
}
_NAMES = {word: name for name, others in SPELLINGS.items() for word in (name, *others)}
_DEFAULT = ("draws", "users", "antennas", "bins")
LAYOUTS = {
    "sionna": ("draws", "antennas", "antennas", "users", "users", "draws", "bins"),
    "quadriga": ("antennas", "users", "bins", "draws"),
}


class Arrangement(NamedTuple):
    """What the options say about an array, before it is seen."""

    axes: tuple[str, ...] | None
    layout: str | None
    domain: str | None
    bins: int | None
    centred: bool | None

    @classmethod
    def checked(
        cls,
        axes: str | Sequence[str] | None = None,
        layout: str | None = None,
        domain: str | None = None,
        bins: int | None = None,
        centred: bool | None = None,
    ) -> "Arrangement":
        if axes is not None and layout is not None:
            raise ValueError("give axes or layout, not both")
        if axes is not None and not isinstance(axes, Sequence):
            raise ValueError(f"axes must be names such as 'users,antennas,bins', not {axes!r}")
        words = re.findall(r"[^\s,;()]+", axes) if isinstance(axes, str) else axes
        return cls(
            None if words is None else tuple(_NAMES[_checks.choice("axis", word, _NAMES)] for word in words),
            None if layout is None else _checks.choice("layout", layout, LAYOUTS),
            None if domain is None else _checks.choice("domain", domain, ("response", "taps")),
            None if bins is None else _checks.integer("bins", bins, high=_limits.MAX_BINS),
            None if centred is None else _checks.flag("centred", centred),
        )

    def named_sizes(self, shape: tuple[int, ...], is_complex: bool = True) -> list[tuple[str, int]]:
        """Each axis's name and length. It refuses an array that is ambiguous or too large."""
        names = LAYOUTS[self.layout] if self.layout else self.axes
        if names is None:
            if len(shape) not in (3, 4):
                raise ValueError(
                    f"the array has shape {shape}, not ([draws,] users, antennas, bins). If MATLAB "
                    "squeezed an axis away, name those that are left with the option axes, such as "
                    f"'users,bins' or 'antennas,bins'; or choose a layout: {', '.join(LAYOUTS)}"
                )
            if len(shape) == 4 and shape[-1] == 2 and not is_complex:
                raise ValueError(
                    f"the real array of shape {shape} may end in two bins, or in complex parts: set "
                    "the option axes to 'draws,users,antennas,bins' or to 'users,antennas,bins,parts'"
                )
            names = _DEFAULT[-len(shape) :]
        if len(names) == len(shape) + 1 and names[-1] == "draws":  # MATLAB drops a last axis of length 1
            names = names[:-1]
        sizes = shape if len(shape) <= len(names) else tuple(size for size in shape if size != 1)
        if len(sizes) != len(names):
            raise ValueError(
                f"the array has shape {shape}, but {self.layout or 'axes'} means {len(names)} axes "
                f"({', '.join(names)}): name exactly those that it has with the option axes"
            )
        if names.count("bins") + names.count("taps") != 1:
            raise ValueError(f"axes must name bins or taps once, not {', '.join(names)}")
        pairs = list(zip(names, sizes, strict=True))
        if [size for name, size in pairs if name == "parts"] not in ([], [2]) or (
            "parts" in names and is_complex
        ):
            raise ValueError(f"the axis parts needs a length of 2 and real numbers; the shape is {shape}")
        if self.layout == "sionna" and sizes[1] > 1:
            raise ValueError(
                f"the array has {sizes[1]} receivers: pick one, or pool their antennas with the options "
                f"centred and axes '{','.join(names)}'"
            )
        groups = (["users"], ["antennas"], ["bins", "taps"])
        _limits.dimensions(*(math.prod(size for name, size in pairs if name in group) for group in groups))
        _limits.require_memory("this channel", 80 * math.prod(shape))
        return pairs

    def channel(self, array: Array, noise_variance: float) -> Channel:
        names, sizes = zip(*self.named_sizes(array.shape, array.dtype.kind == "c"), strict=True)
        if "taps" in names and self.domain == "response":
            raise ValueError("the domain is 'response', but an axis is named taps")
        in_time = "taps" in names or self.domain == "taps"
        names = tuple("bins" if name == "taps" else name for name in names)
        groups = [
            [axis for axis, name in enumerate(names) if name == group] for group in ("parts", *_DEFAULT)
        ]
        array = _checks.complex_array("the channel", array).reshape(sizes)
        array = array.transpose([axis for group in groups for axis in group])
        array = array.reshape([math.prod(sizes[axis] for axis in group) for group in groups])
        array = array[0] + 1j * array[1] if "parts" in names else array[0]
        if "draws" not in names or (self.layout and len(array) == 1):
            array = array[0]
        if in_time:
            if self.centred:
                raise ValueError("centred applies to a frequency response, not to taps")
            if self.bins is None:
                raise ValueError(
                    f"these are {array.shape[-1]} taps: give the block length with the option bins"
                )
            return Channel.from_taps(array, self.bins, noise_variance)
        if self.bins not in (None, array.shape[-1]):
            raise ValueError(
                f"there are {array.shape[-1]} bins, not {self.bins}: if they are taps, set domain to 'taps'"
            )
        centred = self.layout == "sionna" if self.centred is None else self.centred
        return Channel(np.fft.ifftshift(array, axes=-1) if centred else array, noise_variance)
