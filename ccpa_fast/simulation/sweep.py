"""Error rates against one parameter of a scenario."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks
from .._files import PathLike
from ..link.user import labels
from . import store as stores
from .counts import Counts
from .fingerprint import describe, key_of
from .frames import link_threads
from .point import Point
from .scenario import Scenario, checked_scenario

_OF_USERS = ("equalizer_mi", "decoder_mi", "gap")
_OF_DESIGN = ("points", "method", "iterations", "margin")
_ALIASES = {"target": "equalizer_mi", "snr_offset": "snr_offset_db"}
PARAMETERS = ("snr_offset_db", *_OF_USERS, *_OF_DESIGN)


@dataclass(frozen=True)
class SweepPoint:
    value: Any
    counts: Counts
    key: str
    """The hash of this point's scenario, and the name of its file in the store."""
    obstacle: str = ""
    """Why no frame was sent, if the design is infeasible on every draw."""


@dataclass(frozen=True)
class Sweep:
    over: str
    points: tuple[SweepPoint, ...]
    users: tuple[str, ...]
    name: str = ""


def varied(scenario: Scenario, over: str, value: Any) -> Scenario:
    if over in ("gap", "points") and scenario.design.iterations:
        raise ValueError(f"{over} plays no part in a design for a number of iterations")
    if over in _OF_USERS:
        return replace(scenario, users=[replace(user, **{over: value}) for user in scenario.users])
    if over in _OF_DESIGN:
        return replace(scenario, design=replace(scenario.design, **{over: value}))
    return replace(scenario, snr_offset_db=value)


def sweep(
    scenario: Scenario,
    over: str,
    values: Iterable[Any],
    *,
    max_frames: int = 100_000,
    frame_errors: int | None = 100,
    early_stop: bool = True,
    store: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, Counts, float], object] | None = None,
) -> Sweep:
    """Simulate `scenario` at each of `values`, until `frame_errors` frames fail or `max_frames` are done.

    over: "snr_offset_db"; every user's "equalizer_mi" (or "target"), "decoder_mi" or "gap"; or the
        design's "points", "method", "iterations" or "margin".
    store: a folder where counts are saved as they come. The same call later goes on from them.
    executor: any `concurrent.futures.Executor`; `threads` then says how many workers to keep busy.
    progress: called with a point's index, its counts, and the share of it that is done.

    The counts depend on the scenario's seed, and not on the workers or on interruptions.
    """
    scenario = checked_scenario(scenario)
    over = _checks.choice("sweep parameter", over, [*PARAMETERS, *_ALIASES])
    over = _ALIASES.get(over, over)
    if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
        raise ValueError(f"values must be a list of one or more values of {over}")
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    max_frames = _checks.integer("max_frames", max_frames)
    frame_errors = None if frame_errors is None else _checks.integer("frame_errors", frame_errors)
    early_stop = _checks.flag("early_stop", early_stop)
    workers = link_threads(threads, [user.code for user in scenario.users])
    scenarios = [varied(scenario, over, value) for value in values]
    if over == "snr_offset_db":
        designed = Point(scenario, early_stop, workers)
        points = [designed.at_offset(each) for each in scenarios]
    else:
        points = [Point(each, early_stop, workers) for each in scenarios]

    def report(index: int, counts: Counts, finished: bool = False) -> None:
        if progress:
            done = max(counts.frames / max_frames, counts.failed_frames / (frame_errors or np.inf))
            progress(index, counts, 1.0 if finished else min(done, 1.0))

    results = []
    with stores.opened(store) as saved:
        for index, (value, point) in enumerate(zip(values, points, strict=True)):
            description = describe(scenarios[index]) | {"early_stop": early_stop}
            if point.obstacle:
                counts = replace(point.empty, frames=max_frames, infeasible=max_frames)
            else:
                counts = resumed = saved.load(description) or point.empty
                report(index, resumed)
                for counts in point.count(resumed, max_frames, frame_errors, executor):
                    saved.save(description, counts)
                    report(index, counts)
            report(index, counts, finished=True)
            results.append(SweepPoint(value, counts, key_of(description), point.obstacle))
    return Sweep(over, tuple(results), tuple(labels(scenario.users)), scenario.name)
