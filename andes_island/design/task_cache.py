"""Keeps the answer to each task of a design on disk."""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from ..domain.events import Event, to_record
from ..domain.types import Row
from ..errors import InputError
from ..parallel.backends import Task
from ..parallel.workers import Workers
from ..runtime.reading import read_json
from ..runtime.writing import writable_folder, write_text
from ..study.at_point import SolvedPoint
from ..study.folder import Folder
from ..verification.verdict import LOGIC_VERSION

logger = logging.getLogger(__name__)

Question = tuple[SolvedPoint, Row]
# Takes what is being done, and questions. Gives their answers, with None for a failure.
TaskRunner = Callable[[str, list[Question]], list[Any]]

_ANSWER_FORMAT = 5  # raise it when a kind of task answers otherwise


def question(kind: str, point: SolvedPoint, events: Sequence[Event], **more: object) -> Question:
    """`parallel.design_tasks` has the kinds."""
    return point, {"kind": kind, "events": [to_record(event) for event in events], **more}


class TaskCache:
    """With it, a design goes on from where it was stopped."""

    def __init__(self, path: Path, workers: Workers) -> None:
        self._path, self._workers = writable_folder(path / ".design"), workers
        self._folders: dict[SolvedPoint, Folder] = {}
        self._batches = 0
        self.failures: list[str] = []

    def ask(self, doing: str, questions: list[Question]) -> list[Any]:
        stamp = {"logic": LOGIC_VERSION, "answer": _ANSWER_FORMAT}
        tasks = [
            Task(k, point.shared_input, json.dumps(row | stamp)) for k, (point, row) in enumerate(questions)
        ]
        files = [self._file(point, task.text) for (point, _), task in zip(questions, tasks, strict=True)]
        found = [_stored(file) for file in files]
        missing = sorted(
            (task for task in tasks if found[task.number] is None), key=lambda task: task.shared_input
        )
        if not missing:
            return found
        self._batches += 1
        timeout, label = questions[0][0].study.timeout, f"{self._batches}. {doing}"
        with closing(
            self._workers.answers(timeout, iter(missing), len(tasks), len(missing), label)
        ) as answers:
            for number, answer in answers:
                if "found" in answer:
                    found[number] = answer["found"]
                    write_text(files[number], json.dumps(answer["found"]), durable=False)
                else:
                    self.failures.append(f"{doing}: {answer['result']['reason']}")
                    logger.warning("One run is passed over. %s", self.failures[-1])
        return found

    def _file(self, point: SolvedPoint, text: str) -> Path:
        if point not in self._folders:
            self._folders[point] = Folder(self._path, point.shared_input)
        return self._path / f"{self._folders[point].key(text)[:32]}.json"


def _stored(path: Path) -> Any:
    try:
        return read_json(path)
    except InputError:
        return None
