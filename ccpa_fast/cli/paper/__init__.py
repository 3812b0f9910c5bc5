"""`ccpa paper`: the experiments of Tervo, Tölli, Karjalainen and Matsumoto, on the public interface."""

from pathlib import Path

from ... import _checks
from ..._parallel import thread_count
from ...io.records import csv_bytes
from .. import output, terminal
from . import budget, charts, error_probability, gaps, peak_power, targets
from .study import Study

EXPERIMENTS = {
    "surface": charts.surface,
    "verification": charts.verification,
    "gaps": gaps.table,
    "bep": error_probability.figure,
    "two-users": targets.two_users,
    "four-users": targets.four_users,
    "papr": peak_power.figure,
    "budget": budget.figure,
}
_DPI = 200


def paper_command(
    names: list[str], quick: bool, out: Path, draws: int | None, seed: int, threads: int | None
) -> None:
    chosen = [_checks.choice("experiment", name, [*EXPERIMENTS, "all"]) for name in names]
    claims: list[dict[str, object]] = []
    with Study(quick, draws, _checks.seed(seed), thread_count(threads)) as study:
        for name, experiment in EXPERIMENTS.items():
            if chosen and name not in chosen and "all" not in chosen:
                continue
            with terminal.progress(name) as study.progress:
                report = experiment(study)
                files = {f"{name}.csv": csv_bytes(report.rows)}
                if report.figure:
                    files[f"{name}.png"] = output.png(report.figure, _DPI)
            output.write(out, files)
            claims += [{"experiment": name, **claim._asdict()} for claim in report.claims]
    if claims:
        rows = [
            [
                str(claim["quantity"]),
                str(claim["paper"]),
                *(f"{claim[k]:.3g}" for k in ("median", "least", "most", "cases")),
            ]
            for claim in claims
        ]
        terminal.table(("quantity", "paper", "median", "least", "most", "cases"), rows, left=(0, 1))
        output.write(out, {"claims.csv": csv_bytes(claims)})
