"""Keeps the answer to each task of a design on disk."""

import json
import logging
from contextlib import closing
from pathlib import Path
from typing import Any

from ..domain.types import Row
from ..errors import InputError
from ..parallel.workers import Workers
from ..runtime.reading import read_json
from ..runtime.writing import writable_folder, write_text
from ..study.file import Study
from ..study.folder import Folder
from ..study.tasks import shared_input
from ..verification.verdict import LOGIC_VERSION

logger = logging.getLogger(__name__)


class TaskCache:
    """Keeps the answer to every task on disk, so that a design goes on from where it was stopped."""

    def __init__(self, study: Study, folder: Folder, workers: Workers) -> None:
        self._study, self._folder, self._workers = study, folder, workers
        self._path = writable_folder(folder.path / ".design")

    def ask(self, doing: str, tasks: list[Row]) -> list[Any]:
        texts = [json.dumps({**task, "logic": LOGIC_VERSION}) for task in tasks]
        files = [self._path / f"{self._folder.key(text)[:32]}.json" for text in texts]
        found = [_stored(file) for file in files]
        missing = [(number, text) for number, text in enumerate(texts) if found[number] is None]
        if not missing:
            return found
        with closing(
            self._workers.answers(
                shared_input(self._study), self._study.timeout, iter(missing), len(texts), len(missing), doing
            )
        ) as answers:
            for number, answer in answers:
                if "found" in answer:
                    found[number] = answer["found"]
                    write_text(files[number], json.dumps(answer["found"]))
                else:
                    logger.warning("%s: one fault is passed over. %s", doing, answer["result"]["reason"])
        return found


def _stored(path: Path) -> Any:
    try:
        return read_json(path)
    except InputError:
        return None
