"""A progress bar for calls that take long: in a notebook's cell, or on a terminal. It needs no widgets."""

import shutil
import sys
import time
from html import escape
from typing import Any

_BAR_COLUMNS = 24
_is_wanted = True


def show_progress(wanted: bool = True) -> None:
    """Turns the bars of long calls on or off. They are on at first, in a notebook and on a terminal."""
    global _is_wanted
    _is_wanted = wanted


class Bar:
    """The native module makes one once a call has run for a second, and closes it when the call ends."""

    def __init__(self) -> None:
        self._stage: tuple[str, float, float] | None = None
        """The stage's name, when it was first seen, and the share done then."""
        self._display: Any = None
        self._is_on_terminal = False

    def show(self, stage: str, share: float | None, news: str) -> None:
        """Shows how much of a stage is done, and the latest news of its jobs."""
        if not _is_wanted:
            return
        state = "" if share is None else f"{share:.0%}{self._time_left(stage, share)}"
        if _in_notebook():
            value = "" if share is None else f' value="{share:.4f}"'
            words = escape(" ".join(filter(None, [state, news])))
            self._publish(f"<div>{escape(stage)} <progress{value}></progress> {words}</div>")
        elif sys.stderr is not None and sys.stderr.isatty():
            bar = "" if share is None else ("#" * round(share * _BAR_COLUMNS)).ljust(_BAR_COLUMNS, "-")
            self._write(" ".join(filter(None, [stage, bar, state, news])))

    def close(self) -> None:
        """Leaves nothing behind."""
        if self._display is not None:
            self._publish("")
        if self._is_on_terminal:
            self._write("")

    def _time_left(self, stage: str, share: float) -> str:
        now = time.monotonic()
        if self._stage is None or self._stage[0] != stage or share < self._stage[2]:
            self._stage = stage, now, share
        _, began, first = self._stage
        if share <= first:
            return ""
        seconds = (now - began) * (1 - share) / (share - first)
        unit, length = next((it for it in [("h", 3600), ("min", 60)] if seconds >= 2 * it[1]), ("s", 1))
        return f", about {max(seconds / length, 1):.0f} {unit} left"

    def _publish(self, html: str) -> None:
        content = {"text/html": html, "text/plain": ""}
        if self._display is None:
            self._display = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self._display.update(content, raw=True)

    def _write(self, line: str) -> None:
        self._is_on_terminal = True
        columns = shutil.get_terminal_size().columns - 1
        sys.stderr.write(f"\r{line[:columns].ljust(columns)}\r")
        sys.stderr.flush()


def _in_notebook() -> bool:
    # Only a kernel's shell has a front end that can replace an output.
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
