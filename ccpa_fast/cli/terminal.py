"""Tables on standard output; progress and errors on standard error. Nothing is read as markup."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from ..io.records import printable

_LOG_SECONDS = 20
_UNLIMITED = 10_000


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str, style: str = "", stderr: bool = False) -> None:
    _console(stderr).print(Text(printable(text), style), soft_wrap=True)


def warn(text: str) -> None:
    say(f"Warning: {text}", "yellow")


def number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """The columns in `left` hold words. A narrow terminal folds cells, and never cuts them."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        grid.add_column(
            Text(printable(column)), justify="left" if index in left else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    console = _console()
    if not console.is_terminal:
        console.width = Measurement.get(console, console.options.update_width(_UNLIMITED), grid).maximum
    console.line()
    console.print(grid)


@contextlib.contextmanager
def progress(description: str) -> Iterator[Callable[..., None]]:
    """Yields a function of the share done and a new description. A log file gets a line now and then."""
    console = _console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    bar = Progress(*columns, console=console, transient=True, speed_estimate_period=300)
    task, logged = bar.add_task(description, total=1), time.monotonic()

    def update(share: float, text: str = description) -> None:
        nonlocal logged
        bar.update(task, completed=share, description=printable(text))
        if not console.is_terminal and time.monotonic() > logged + _LOG_SECONDS:
            left = bar.tasks[0].time_remaining
            say(f"{text}: {share:.0%}" + (f", about {left:.0f} s left" if left else ""), stderr=True)
            logged = time.monotonic()

    with bar if console.is_terminal else contextlib.nullcontext():
        yield update
