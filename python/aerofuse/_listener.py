"""Shows the library's notes and progress, and turns its warnings and errors into Python's."""

import inspect
import sys
import time
import warnings
from collections.abc import Mapping
from html import escape
from typing import Any, NoReturn

from ._errors import AerofuseWarning, InputError
from ._flags import in_keywords

CONTROLS = dict.fromkeys([*range(10), *range(11, 32), 127], "?")

BAR_WIDTH = 30
SECONDS_BETWEEN_LOG_LINES = 15


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


def levels_to_the_caller() -> int:
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


class Listener:
    """`names` says what to call, in messages, each file that the user never named. Notes of other files in
    `passing`, a folder that may not outlast the call, are left out."""

    def __init__(self, quiet: bool, names: Mapping[str, str] | None = None, passing: str = "") -> None:
        self._quiet = quiet
        self._names = names
        self._passing = passing
        self._notebook = in_notebook()
        self._stream = sys.stdout if self._notebook else sys.stderr
        self._terminal = self._stream is not None and self._stream.isatty()
        self._display: Any = None
        self._bar_shown = False
        self._last_line = time.monotonic()
        self.last_words = ""
        self.warnings: list[str] = []

    def note(self, text: str) -> None:
        if not self._quiet and not (self._passing and self._passing in self._plain(text)):
            self._clear_bar()
            self._write(self._plain(text) + "\n")

    def warn(self, text: str) -> None:
        self._clear_bar()
        self.warnings.append(self._plain(text))
        warnings.warn(self._plain(text), AerofuseWarning, stacklevel=levels_to_the_caller())

    def refuse(self, text: str) -> NoReturn:
        raise InputError(self._plain(text))

    def fail(self, text: str) -> NoReturn:
        raise RuntimeError(self._plain(text))

    def stopped(self, text: str) -> None:
        self.last_words = self._plain(text)

    def progress(self, phase: str, share: float, status: str) -> None:
        if self._quiet:
            return
        if self._notebook:
            self._show(f'<progress value="{share:.3f}"></progress> {escape(phase)}: {escape(status)}')
        elif self._terminal:
            self._write(f"\r{phase:<14} [{'#' * int(share * BAR_WIDTH):<{BAR_WIDTH}}] {status}\x1b[K")
            self._bar_shown = True
        elif time.monotonic() - self._last_line >= SECONDS_BETWEEN_LOG_LINES:
            self._write(f"{phase}: {status}\n")
            self._last_line = time.monotonic()

    def close(self) -> None:
        self._clear_bar()
        if self._display is not None:
            self._show("")

    def _plain(self, text: str) -> str:
        for path, name in (self._names or {}).items():
            text = text.replace(path, name)
        return in_keywords(text).translate(CONTROLS)

    def _show(self, html: str) -> None:
        from IPython.display import HTML, display

        if self._display is None:
            self._display = display(HTML(html), display_id=True)
        else:
            self._display.update(HTML(html))

    def _write(self, text: str) -> None:
        if self._stream is not None:
            self._stream.write(text)
            self._stream.flush()

    def _clear_bar(self) -> None:
        if self._bar_shown:
            self._write("\r\x1b[K")
        self._bar_shown = False
