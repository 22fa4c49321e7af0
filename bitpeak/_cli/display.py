"""The live line that shows a run's progress on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bitpeak._run.result import Progress


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None] | None]:
    """A progress callback that draws on standard error, or None where that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live

    latest: list[Progress] = []

    def remember(progress: "Progress") -> None:
        latest[:] = [progress]

    # rich draws from its own thread, so a burst of improvements costs the search nothing.
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Live(
        console=console,
        get_renderable=lambda: _line(*latest),
        refresh_per_second=8,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ):
        yield remember


def _line(progress: "Progress | None" = None) -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    done = _share_done(progress) if progress else None
    line = Table.grid(padding=(0, 2))
    bar = ProgressBar(total=None if done is None else 1, completed=done or 0, width=14)
    line.add_row(bar, Text(described(progress) if progress else "starting", no_wrap=True))
    return line


def described(progress: "Progress") -> str:
    best = "no value yet" if progress.value is None else f"best {progress.value:.12g}"
    done = _share_done(progress)
    time = f"{_clock(progress.seconds * (1 - done) / done)} left" if done else f"{_clock(progress.seconds)} so far"
    return f"{best}   {progress.evaluations:,} evaluations   {time}"


def _share_done(progress: "Progress") -> float | None:
    """How near the nearer limit is, or None if there is none."""
    pairs = (progress.seconds, progress.time_limit), (progress.evaluations, progress.max_evaluations)
    return max((min(1.0, spent / limit) for spent, limit in pairs if limit), default=None)


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}" if minutes >= 60 else f"{minutes}:{second:02}"
