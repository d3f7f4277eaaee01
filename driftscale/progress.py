"""Messages and progress, sent through the `driftscale` logger for the caller to show.

In a notebook, progress is drawn as well.
"""

import contextlib
import html
import logging
import math
import sys
import time
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from typing import Any

log = logging.getLogger("driftscale")

_SECONDS_BETWEEN_LINES, _SHARE_BETWEEN_LINES = 10, 0.12
_ENOUGH_TO_EXTRAPOLATE = 0.02  # Of the work.
_SECONDS_BETWEEN_FRAMES, _TOO_BRIEF_TO_KEEP = 0.1, 0.5


class _NotebookBar:
    """A bar in a cell's output. It is plain HTML, which needs no widgets in the front end."""

    def __init__(self) -> None:
        self._began, self._drawn = time.monotonic(), -math.inf
        self._handle: Any = None

    def show(self, label: str, share: float, state: str) -> None:
        """Draw the bar, if this is a notebook and the logger has not been told to keep quiet."""
        ipython, now = sys.modules.get("IPython"), time.monotonic()
        if not hasattr(ipython and ipython.get_ipython(), "kernel") or log.level > logging.INFO:
            return
        is_done = round(share, 6) == 1
        if not is_done and now - self._drawn < _SECONDS_BETWEEN_FRAMES:
            return
        from IPython.display import display

        bar = f'<progress value="{share:.3f}"></progress> {html.escape(f"{label}: {state}")}'
        shown = {"text/html": bar, "text/plain": f"{label}: {state}"}
        if is_done and now - self._began < _TOO_BRIEF_TO_KEEP:
            shown = {"text/plain": ""}
        if self._handle is None:
            self._handle = display(shown, raw=True, display_id=True)
        else:
            self._handle.update(shown, raw=True)
        self._drawn = now


class _Overall:
    """The progress of several steps in order, each with its cost, as one piece of work."""

    def __init__(self, costs: Mapping[str, float]) -> None:
        self._costs, self.share, self.told = costs, 0.0, 0.0
        self._first: tuple[float, float] | None = None
        self.bar = _NotebookBar()

    def reach(self, label: str, part: float) -> None:
        """Note that a `part` of a step is done. A step that has no cost changes nothing."""
        if label in self._costs:
            earlier = sum(list(self._costs.values())[: list(self._costs).index(label)])
            share = (earlier + part * self._costs[label]) / sum(self._costs.values())
            self.share = max(self.share, share)
            # The first task also loads the kernels, so the clock starts after it.
            if part and self._first is None:
                self._first = time.monotonic(), self.share

    def outlook(self) -> str:
        """The share that is done and, once it can be told, the time left."""
        began, start = self._first or (0, 1)
        if self.share - start < _ENOUGH_TO_EXTRAPOLATE or self.share > 0.995:
            return f"{self.share:.0%}"
        left = (time.monotonic() - began) * (1 - self.share) / (self.share - start)
        size = f"{left / 60:.0f} min" if left > 90 else f"{5 * (left // 5 + 1):.0f} s"
        return f"{self.share:.0%}, about {size} left"


_whole: ContextVar[_Overall | None] = ContextVar("whole", default=None)
_is_seen = ContextVar("is_seen", default=True)


@contextlib.contextmanager
def overall_progress(costs: Mapping[str, float]) -> Iterator[None]:
    """Report each `Progress` within as a part of one whole. `costs` has their labels, in order."""
    token = _whole.set(_Overall(costs))
    try:
        yield
    finally:
        _whole.reset(token)


@contextlib.contextmanager
def unseen() -> Iterator[None]:
    """Tell nobody of any `Progress` that starts within."""
    token = _is_seen.set(False)
    try:
        yield
    finally:
        _is_seen.reset(token)


class Progress:
    """Counts finished tasks. Each record carries `progress = (label, done, total)`.

    Within `overall_progress`, it also carries `whole = (share, outlook)`.
    """

    def __init__(self, label: str, total: int) -> None:
        self.label, self._total, self._done = label, total, 0
        self._last_line, self._whole = time.monotonic(), _whole.get()
        self._bar = self._whole.bar if self._whole else _NotebookBar()
        self._is_seen = _is_seen.get()
        self._report(is_last=False)

    def advance(self, count: int = 1) -> None:
        """Count finished tasks. Most are logged as DEBUG, so that a log file gets few lines."""
        self._done += count
        self._report(is_last=self._done == self._total)

    def _report(self, is_last: bool) -> None:
        if not self._is_seen:
            return
        due = is_last or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        share = self._done / self._total if self._total else 1
        if self._whole is not None:
            self._whole.reach(self.label, share)
            due |= self._whole.share - self._whole.told > _SHARE_BETWEEN_LINES
            self._whole.told = self._whole.share if due else self._whole.told
        self._last_line = time.monotonic() if due else self._last_line
        level = logging.INFO if due else logging.DEBUG
        state = (self.label, self._done, self._total)
        if self._whole is None:
            log.log(level, "%s: %d of %d", *state, extra={"progress": state})
            self._bar.show(self.label, share, f"{self._done} of {self._total}")
            return
        whole = self._whole.share, self._whole.outlook()
        extra = {"progress": state, "whole": whole}
        log.log(level, "%s: %d of %d (%s)", *state, whole[1], extra=extra)
        self._bar.show(self.label, *whole)
