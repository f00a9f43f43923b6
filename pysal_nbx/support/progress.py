"""One status line for long work, on a terminal or in a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.1


def quietly(text: str) -> None:
    """A report of progress that nobody reads."""


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Shows the latest step of a task once that has run for a second, and clears it at the end.

    ``show`` is True for always, False for never and None for where a person is watching.
    """

    def __init__(self, show: bool | None = None) -> None:
        self._show = _someone_is_watching() if show is None else show
        self._depth = self._width = 0
        self._started = self._printed = 0.0

    @contextmanager
    def task(self) -> Iterator[None]:
        if not self._depth:
            self._started = time.monotonic()
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
            if not self._depth and self._width:
                self._write("")
                self._width = 0

    def step(self, text: str) -> None:
        now = time.monotonic()
        due = now - self._started >= _QUIET_SECONDS and now - self._printed >= _REFRESH_SECONDS
        if self._show and self._depth and due:
            self._printed = now
            self._write(f"pysal_nbx: {text} ({now - self._started:.0f} s)")

    def _write(self, line: str) -> None:
        print("\r" + line.ljust(self._width), end="" if line else "\r", file=sys.stderr, flush=True)
        self._width = len(line)
