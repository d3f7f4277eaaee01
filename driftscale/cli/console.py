"""The library's log as progress bars on a terminal, and as plain lines anywhere else."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from ..errors import redact
from ..progress import log
from .spelling import for_command_line


def _line(record: logging.LogRecord) -> str:
    return "Warning: " * (record.levelno >= logging.WARNING) + for_command_line(
        redact(record.getMessage())
    )


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(_line(record), file=sys.stderr, flush=True)


class _Bars(logging.Handler):
    """The display is live only while a bar is, so that results print beneath it."""

    def __init__(self) -> None:
        super().__init__()
        self._display: Any = None
        self._tasks: dict[str, Any] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            self._update(*record.progress)
        elif record.levelno >= logging.INFO:
            print(_line(record), file=sys.stderr, flush=True)

    def _update(self, label: str, done: int, total: int) -> None:
        if self._display is None:
            from rich import console, progress

            columns = (
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(elapsed_when_finished=True),
            )
            self._display = progress.Progress(
                "{task.description:<18}", *columns, console=console.Console(stderr=True)
            )
            self._display.start()
        if label not in self._tasks:
            self._tasks[label] = self._display.add_task(label, total=total)
        self._display.update(self._tasks[label], completed=done, total=total)
        if self._display.finished:
            self.close()

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
        self._display, self._tasks = None, {}


@contextlib.contextmanager
def showing_messages() -> Iterator[None]:
    """Send the library's messages to standard error."""
    handler = _Bars() if sys.stderr.isatty() else _Lines(logging.INFO)
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()
