"""Telling the user what long work is doing, and ending it on time."""

import math
import time
from collections.abc import Callable

_QUIET = 3.0  # s between two lines, and before the first


class Progress:
    """Passes a line to `say` now and then, so that short work says nothing."""

    def __init__(self, say: Callable[[str], object] | None = None) -> None:
        self._say = say
        self._began = self._spoke = time.monotonic()

    def __call__(self, doing: str) -> None:
        if self._say and (now := time.monotonic()) - self._spoke >= _QUIET:
            self._spoke = now
            self._say(f"[{now - self._began:.0f} s] {doing}")


class OutOfTimeError(Exception):
    pass


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self._at = math.inf if seconds is None else time.monotonic() + seconds

    def check(self) -> None:
        if time.monotonic() > self._at:
            raise OutOfTimeError
