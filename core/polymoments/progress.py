"""Progress on standard error, for a call that has run for a few seconds."""

from __future__ import annotations

import sys
import time

# Nothing is shown for this many seconds. In a log, each further line waits as long.
_QUIET_SECONDS = 3.0
_BAR_WIDTH = 30


class Progress:
    """A terminal gets one line that is drawn again and again, and a log gets whole lines."""

    def __init__(self, activity: str, is_wanted: bool = True) -> None:
        self._activity = activity
        self._is_wanted = is_wanted and sys.stderr is not None
        self._began = self._shown = time.monotonic()
        self._is_drawn = False

    def show(self, text: str) -> None:
        """Write a whole line, if one is due."""
        if self._is_wanted and time.monotonic() - self._shown >= _QUIET_SECONDS:
            self._shown = time.monotonic()
            print(self._line(text), file=sys.stderr, flush=True)

    def show_bar(self, done: int, total: int) -> None:
        filled = _BAR_WIDTH * done // total
        text = f"[{'#' * filled:.<{_BAR_WIDTH}}] {done:,} of {total:,}"
        is_first_and_last = done == total and not self._is_drawn
        if not self._is_wanted or is_first_and_last or time.monotonic() - self._began < _QUIET_SECONDS:
            return
        self._is_drawn = True
        if sys.stderr.isatty():
            print(f"\r{self._line(text)}", end="\n" if done == total else "", file=sys.stderr, flush=True)
        elif done == total:
            print(self._line(text), file=sys.stderr, flush=True)
        else:
            self.show(text)

    def _line(self, text: str) -> str:
        return f"{self._activity}: {text}, {time.monotonic() - self._began:.0f} s"
