"""The progress bar of the commands that take long."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_BAR_STEPS = 1_000_000


@contextmanager
def progress_bar(done: float, doing: str = "Simulating") -> Iterator[Callable[[float], None]]:
    """Show a progress bar on stderr, and yield a function that sets it to the fraction completed.

    `done` is the fraction at which it starts. `doing` is its label, which replaces "Starting" at the first update.
    """
    columns = "{task.description}", progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    with progress.Progress(
        *columns, console=Console(stderr=True), refresh_per_second=3, speed_estimate_period=1800
    ) as bar:
        task = bar.add_task("Starting", total=_BAR_STEPS, completed=round(done * _BAR_STEPS))
        yield lambda fraction: bar.update(task, completed=fraction * _BAR_STEPS, description=doing)
