"""Keeping a code's own printing aside. It runs thousands of times, and would bury the report."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_KEPT_PIECES, _KEPT_CHARACTERS = 200, 2000


class Printing:
    """The end of what a code has printed."""

    def __init__(self) -> None:
        self.pieces: deque[str] = deque(maxlen=_KEPT_PIECES)
        self.is_kept_aside = False

    @property
    def tail(self) -> str:
        """Its last lines."""
        return "".join(self.pieces)[-_KEPT_CHARACTERS:].strip()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Around one call of the code."""
        streams = sys.stdout, sys.stderr
        sys.stdout, sys.stderr = (_Stream(self, stream) for stream in streams)
        self.is_kept_aside = True
        try:
            yield
        finally:
            self.is_kept_aside = False
            sys.stdout, sys.stderr = streams


class _Stream:
    """It stands for a real stream. A logger may hold on to it, so between calls it writes to that stream."""

    def __init__(self, printing: Printing, stream: Any) -> None:
        self._printing, self._stream = printing, stream

    def write(self, text: str) -> int:
        if not self._printing.is_kept_aside:
            return self._stream.write(text)
        self._printing.pieces.append("" + text[-_KEPT_CHARACTERS:])  # Bytes are refused, as a real stream does.
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
