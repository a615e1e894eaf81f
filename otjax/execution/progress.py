"""Progress on stderr: a bar in a terminal, an occasional line in a log or a notebook."""

import datetime
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

QUIET_SECONDS = 2.0
SECONDS_BETWEEN_LINES = 10.0


class ProgressReport:
    """Shows nothing without a label, or until a run has lasted `QUIET_SECONDS`."""

    def __init__(self, label: str | None, total: int, resumed: int) -> None:
        self._label, self._total, self._resumed = label, total, resumed
        self._started = time.monotonic()
        self._next_line = QUIET_SECONDS
        self._is_shown = False
        self._bar: Progress | None = None

    def update(self, done: int) -> None:
        elapsed, is_over = time.monotonic() - self._started, done == self._total
        if self._label is None or (not self._is_shown and (is_over or elapsed < QUIET_SECONDS)):
            return
        if not self._is_shown and sys.stderr.isatty():
            self._bar = self._start_bar(done)
        self._is_shown = True
        status = f"{done}/{self._total}, {_clock(elapsed)} so far"
        if self._resumed < done < self._total:
            status += f", about {_clock(elapsed * (self._total - done) / (done - self._resumed))} to go"
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done, status=status, refresh=True)
        elif is_over or elapsed >= self._next_line:
            print(f"{self._label}: {status}", file=sys.stderr, flush=True)
            self._next_line = elapsed + max(SECONDS_BETWEEN_LINES, elapsed / 4)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _start_bar(self, done: int) -> "Progress":
        from rich import progress  # Slow to import, and only a long run in a terminal needs it.
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[status]}"),
            console=Console(stderr=True, force_jupyter=False),
            auto_refresh=False,
            redirect_stdout=False,
        )
        bar.add_task(str(self._label), total=self._total, completed=done, status="")
        bar.start()
        return bar


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))
