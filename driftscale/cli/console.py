"""The library's log as progress bars on a terminal, and as plain lines anywhere else."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from ..errors import redact
from ..options.command_line import for_command_line
from ..progress import log


def _line(record: logging.LogRecord) -> str:
    text = for_command_line(redact(record.getMessage()))
    return f"Warning: {text}" if record.levelno >= logging.WARNING else text


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(_line(record), file=sys.stderr, flush=True)


class _Bars(logging.Handler):
    """Shows progress bars, and is live only while one is, so that results print beneath it."""

    def __init__(self) -> None:
        super().__init__()
        self._display: Any = None
        self._tasks: dict[str, Any] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            label, done, total = record.progress
            if whole := getattr(record, "whole", None):
                self._update("whole", label, whole[0], 1, whole[1])
            else:
                self._update(label, label, done, total, None)
        elif record.levelno >= logging.INFO:
            print(_line(record), file=sys.stderr, flush=True)

    def _update(self, key: str, label: str, done: float, total: int, outlook: str | None) -> None:
        if self._display is None:
            from rich import console, progress

            counts = progress.MofNCompleteColumn(), progress.TimeRemainingColumn(False, True)
            self._display = progress.Progress(
                "{task.description:<18}",
                progress.BarColumn(),
                *(["{task.fields[outlook]}"] if outlook else counts),
                console=console.Console(stderr=True),
            )
            self._display.start()
        if key not in self._tasks:
            self._tasks[key] = self._display.add_task(label, total=total, outlook=outlook)
        self._display.update(
            self._tasks[key], description=label, completed=done, total=total, outlook=outlook
        )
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
