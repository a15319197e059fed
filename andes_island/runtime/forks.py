"""How many processes to use, and sharing tasks among forks of this one."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from ..errors import InputError

_MOST = 1024
# Elsewhere there is no fork, or the system's libraries do not survive one.
CAN_FORK = sys.platform == "linux"

T = TypeVar("T")


def process_count(ncpu: int | None) -> int:
    """`ncpu`, or by default one for each core."""
    if ncpu is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= ncpu <= _MOST:
        raise InputError(f"ncpu = {ncpu} is out of range. Use 1 to {_MOST}.")
    return ncpu


class Fork:
    """Runs ``work(send)`` in a copy of this process. What it sends can be received here.

    An error ends it in silence: whoever needs the answer does the work again, and meets the error itself.
    """

    def __init__(self, work: Callable[[Callable[[object], None]], None]) -> None:
        context = multiprocessing.get_context("fork")
        self.pipe, theirs = context.Pipe(duplex=False)
        self._process = context.Process(target=self._run, args=(work, theirs), daemon=True)
        with theirs:
            self._process.start()

    def _run(self, work: Callable[[Callable[[object], None]], None], pipe: Connection) -> None:
        self.pipe.close()  # so that sending fails, and does not wait for ever, if the parent has been killed
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
        with suppress(Exception):
            work(pipe.send)

    def receive(self) -> Any:
        """None if it has ended without sending."""
        with suppress(EOFError, OSError):
            return self.pipe.recv()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def share_out(tasks: Sequence[Callable[[], T]], processes: int) -> list[T]:
    """What each task returns. They are begun in order, here and in up to ``processes - 1`` forks."""
    done: dict[int, T] = {}
    if CAN_FORK and (forks := min(processes, len(tasks)) - 1) > 0:
        with ExitStack() as stack:
            # Each byte in this pipe is a task's number, and only one reader gets it.
            queue, inlet = os.pipe()
            stack.callback(os.close, queue)
            os.write(inlet, bytes(range(len(tasks))))
            os.close(inlet)

            def take_turns() -> dict[int, T]:
                return {turn[0]: tasks[turn[0]]() for turn in iter(lambda: os.read(queue, 1), b"")}

            helpers = []
            with suppress(OSError):  # no memory for another
                for _ in range(forks):
                    helpers.append(Fork(lambda send: send(take_turns())))
                    stack.callback(helpers[-1].close)
            done = take_turns()
            for helper in helpers:
                done |= helper.receive() or {}
    return [done[k] if k in done else task() for k, task in enumerate(tasks)]
