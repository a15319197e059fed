"""A worker process: a line of JSON out for each line in, which is a task or the input that tasks share."""

import json
import logging
import os
import queue
import sys
import threading

from ..errors import InputError
from .job import SHARED_INPUT, LoadedCases, Solver, failure


def main() -> None:
    # Whatever a library prints must not end up among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
    # On Windows a pending read of standard input blocks any library that touches it while loading.
    tasks = os.fdopen(os.dup(sys.stdin.fileno()), encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    logging.disable(logging.WARNING)
    lines: queue.Queue[str] = queue.Queue()

    def listen() -> None:
        for line in tasks:
            lines.put(line)
        os._exit(0)  # the coordinator is gone, even if by a kill

    threading.Thread(target=listen, daemon=True).start()
    cases, shared_input, solver = LoadedCases(), "", None
    while line := lines.get():
        try:
            if is_shared := line.startswith(SHARED_INPUT):
                shared_input, solver = line.removeprefix(SHARED_INPUT), None
            solver = solver or Solver(shared_input, cases)
            answer = {} if is_shared else solver.answer(line)
        except InputError as error:
            answer = failure("input", str(error))
        except Exception as error:
            # The System may be in any state now.
            cases, solver = LoadedCases(), None
            answer = failure("exception", f"{type(error).__name__}: {error}")
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
