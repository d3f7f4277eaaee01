"""Messages and progress, sent through the `driftscale` logger for the caller to show."""

import logging
import time

log = logging.getLogger("driftscale")

_SECONDS_BETWEEN_LINES = 10


class Progress:
    """Counts finished tasks. Each record carries `progress = (label, done, total)`."""

    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._last_line = time.monotonic()
        self._report(logging.DEBUG)

    def advance(self, count: int = 1) -> None:
        """Most steps are logged as DEBUG, so that a log file gets only a few lines."""
        self._done += count
        due = time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        if due:
            self._last_line = time.monotonic()
        self._report(logging.INFO if due or self._done == self._total else logging.DEBUG)

    def _report(self, level: int) -> None:
        state = (self._label, self._done, self._total)
        log.log(level, "%s: %d of %d", *state, extra={"progress": state})
