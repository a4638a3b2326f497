"""A progress bar on standard error that appears only once work proves long."""

import sys
import time
from typing import Any, Self

_PATIENCE = 1.0


class Progress:
    """`shown` is True, False, or None for a terminal or a notebook only."""

    def __init__(self, description: str, total: float, shown: bool | None) -> None:
        self._description, self._total, self._shown = description, total, shown
        self._due = time.monotonic() + (0.0 if shown else _PATIENCE)
        self._bar: Any = None
        self._reported = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def update(self, done: float) -> None:
        if self._shown is False or time.monotonic() < self._due:
            return
        if self._bar is None:
            self._start(done)
        if self._bar is None:
            return
        task = self._bar.tasks[0]
        self._bar.update(task.id, completed=done)
        console = self._bar.console
        if (
            not (console.is_terminal or console.is_jupyter)
            and 10 * done // self._total > self._reported
        ):
            # A log file cannot redraw a bar, so it gets a line for each tenth.
            self._reported = int(10 * done // self._total)
            console.print(self._bar.get_renderable())

    def _start(self, done: float) -> None:
        from rich import progress
        from rich.console import Console

        console = Console(file=None if "ipykernel" in sys.modules else sys.stderr)
        if not (self._shown or console.is_terminal or console.is_jupyter):
            self._shown = False
            return
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("remaining"),
            console=console,
            transient=True,
            redirect_stdout=False,
            speed_estimate_period=600,
        )
        self._bar.add_task(self._description, total=self._total, completed=done)
        self._bar.start()
