"""Keeps ANDES's log and exceptions from the user."""

import gc
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import CaseError, InputError


class _Listener(logging.Handler):
    def __init__(self, said: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._said = said

    def emit(self, record: logging.LogRecord) -> None:
        self._said.append(str(record.msg) if "%" not in str(record.msg) else record.getMessage())


@contextmanager
def andes_at_work(doing: str) -> Iterator[list[str]]:
    """Keeps ANDES's log from the user, yields its warnings, and turns its exceptions into a `CaseError`."""
    said: list[str] = []
    log = logging.getLogger("andes")
    before = log.handlers, log.propagate
    log.handlers, log.propagate = [_Listener(said)], False
    collecting = gc.isenabled()
    gc.disable()  # loading makes millions of small objects, and no garbage
    try:
        with warnings.catch_warnings(action="ignore"):
            yield said
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise CaseError(f"ANDES failed while {doing} ({cause}). Check the case's data.") from error
    finally:
        log.handlers, log.propagate = before
        if collecting:
            gc.enable()
