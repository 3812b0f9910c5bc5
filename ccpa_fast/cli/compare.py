"""`ccpa compare`."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ccpa_kernels.jit import Array

from ..allocation.api import CONIC, METHODS
from ..allocation.budget import allocate_at_best_gap
from ..allocation.result import receiver_for
from ..errors import InfeasibleError, SolverError
from ..io.records import csv_bytes
from ..link.channel import Channel
from ..simulation.run import iterations_needed
from ..simulation.scenario import Design, Scenario
from . import output, terminal
from .run import headline
from .terminal import number

_Allocator = Callable[[Channel], tuple[Array, float]]  # gives the powers and the SNR


@dataclass
class _Entry:
    """One design's figures on each draw, NaN where it has no powers."""

    name: str
    snr_db: Array
    iterations: Array
    seconds: Array
    error: Exception | None = None

    @property
    def feasible(self) -> Array:
        return ~np.isnan(self.snr_db)


def _allocators(scenario: Scenario) -> dict[str, _Allocator]:
    users, base = scenario.users, scenario.design

    def by(design: Design) -> _Allocator:
        def allocate(channel: Channel) -> tuple[Array, float]:
            allocation = design.allocate(channel, users)
            return allocation.power, allocation.snr_db

        return allocate

    def at_best_gap(channel: Channel) -> tuple[Array, float]:
        batch = allocate_at_best_gap(channel, users, base.iterations or 1)
        if not batch.feasible[0]:
            raise InfeasibleError("no gap meets the budget", proven=False)
        return batch.power[0], batch.snr_db[0]

    allocators = {f"budget of {base.iterations}": by(base)} if base.iterations else {}
    if base.iterations and not base.margin and not scenario.limits().in_force:
        allocators["best gap"] = at_best_gap
    for method in METHODS:
        own: dict[str, Any] = {"solver": base.solver if method in CONIC else None}
        own["extra_starts"] = base.extra_starts * (method == "newton")
        allocators[method] = by(replace(base, method=method, iterations=None, margin=0.0, **own))
    return allocators


def _measure(
    name: str, allocate: _Allocator, scenario: Scenario, draws: Channel, tick: Callable[[int], None]
) -> _Entry:
    entry = _Entry(name, *np.full((3, len(draws)), np.nan))
    for draw, channel in enumerate(draws):
        tick(draw)
        try:
            if draw == 0 and name not in CONIC:
                allocate(channel)  # so that compiling is not timed
            start = time.perf_counter()
            power, entry.snr_db[draw] = allocate(channel)
            entry.seconds[draw] = time.perf_counter() - start
        except (ValueError, SolverError) as error:
            entry.error = error
            if not isinstance(error, InfeasibleError):  # a refusal holds for every draw
                break
        else:
            entry.iterations[draw] = iterations_needed(
                channel, power, scenario.users, receiver_for(name)
            ).max()
    return entry


def compare_command(scenario: Scenario, most_draws: int | None, out: Path) -> None:
    draws, allocators, entries = scenario.draws()[:most_draws], _allocators(scenario), []
    with terminal.progress("Comparing") as update:
        for index, (name, allocate) in enumerate(allocators.items()):

            def tick(draw: int, index: int = index, name: str = name) -> None:
                update((index + draw / len(draws)) / len(allocators), f"Comparing: {name}")

            entries.append(_measure(name, allocate, scenario, draws, tick))
        if not any(entry.feasible.any() for entry in entries):
            raise entries[0].error or InfeasibleError("no method found powers")
        picture = output.png(_picture(scenario, draws, entries))
    _report(scenario, entries)
    records = (
        {"method": e.name, "draw": draw, "snr_db": snr, "iterations": steps, "seconds": seconds}
        for e in entries
        for draw, (snr, steps, seconds) in enumerate(zip(e.snr_db, e.iterations, e.seconds, strict=True))
    )
    output.write(out, {"compare.csv": csv_bytes(records), "compare.png": picture})


def _mean(values: Array) -> float:
    return float(np.nan if np.isnan(values).all() else np.nanmean(values))


def _report(scenario: Scenario, entries: list[_Entry]) -> None:
    draws, reference = len(entries[0].snr_db), next(entry for entry in entries if entry.feasible.any())
    terminal.say(headline(scenario) + f"; means over {draws} draws" * (draws > 1))
    rows = []
    for entry in entries:
        stalls = (entry.feasible & np.isnan(entry.iterations)).sum()
        rows.append(
            [
                entry.name,
                number(_mean(entry.snr_db), ".2f"),
                number(_mean(entry.snr_db - reference.snr_db), "+.3f"),
                number(_mean(entry.iterations), ".3g") + f" ({stalls} stalled)" * bool(stalls),
                number(1000 * _mean(entry.seconds), ",.1f"),
                f"{entry.feasible.sum()} of {draws}",
            ]
        )
    terminal.table(
        ("method", "SNR (dB)", f"less {reference.name}", "iterations", "time (ms)", "feasible"), rows
    )
    for entry in entries:
        if entry.error:
            terminal.say("")
            terminal.say(f"{entry.name}: {entry.error}")


def _picture(scenario: Scenario, draws: Channel, entries: list[_Entry]) -> Any:
    from .. import plots

    budget = scenario.design.iterations if any(entry.name == "best gap" for entry in entries) else None
    figure = output.new_figure(15 if budget else 11.5, 4, headline(scenario))
    axes, places = figure.subplots(1, 4 if budget else 3), np.arange(len(entries))
    panels = {
        "snr_db": "SNR (dB)",
        "iterations": "iterations to converge",
        "seconds": "time for one allocation (s)",
    }
    for ax, (name, label) in zip(axes, panels.items(), strict=False):
        for place, entry in enumerate(entries):
            values = getattr(entry, name)
            ax.plot(values, np.full(len(values), place), "|", color=f"C{place}", alpha=0.5)
            ax.plot(_mean(values), place, "o", color=f"C{place}")
        names = [entry.name + "\n(no powers)" * (not entry.feasible.any()) for entry in entries]
        ax.set_yticks(places, names if ax is axes[0] else [""] * len(names))
        ax.set(xlabel=label, ylim=(len(entries) - 0.5, -0.5), xscale="log" if name == "seconds" else "linear")
        ax.grid(alpha=0.25)
    if budget:
        plots.iteration_budget(draws, scenario.users, sorted({*range(1, 9), budget}), axes[3])
    return figure
