"""A worker process: one line of shared input, then a line of JSON out for each line in."""

import json
import logging
import os
import queue
import sys
import threading

from ..errors import InputError
from .job import Solver, failure


def main() -> None:
    # Whatever a library prints must not end up among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    logging.disable(logging.WARNING)
    lines: queue.Queue[str] = queue.Queue()

    def listen() -> None:
        for line in sys.stdin:
            lines.put(line)
        os._exit(0)  # the coordinator is gone, even if by a kill

    threading.Thread(target=listen, daemon=True).start()
    shared_input = lines.get()
    solver: Solver | None = Solver(shared_input)
    print("{}", file=answers, flush=True)
    while task := lines.get():
        try:
            solver = solver or Solver(shared_input)
            answer = solver.answer(task)
        except InputError as error:
            answer = failure("input", str(error))
        except Exception as error:
            # The System may be in any state now.
            solver, answer = None, failure("exception", f"{type(error).__name__}: {error}")
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
