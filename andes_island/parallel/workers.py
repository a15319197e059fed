"""Hands tasks to local processes or to a Dask cluster, with a progress bar."""

import sys
from contextlib import closing

from tqdm import tqdm

from ..runtime.forks import process_count
from . import backends
from .process import WorkerProcess


class Workers:
    """Local processes or a Dask cluster, with a progress bar.

    The processes live until `close`, since a design asks many times and a start takes seconds.
    """

    def __init__(self, ncpu: int | None, scheduler: str | None, progress: bool | None) -> None:
        self._processes, self._scheduler = process_count(ncpu), scheduler
        self._shown = sys.stderr.isatty() if progress is None else progress
        self._local: list[WorkerProcess] = []

    def close(self) -> None:
        while self._local:
            self._local.pop().close()

    def answers(
        self,
        timeout: float,
        tasks: backends.Tasks,
        total: int,
        missing: int,
        doing: str | None = None,
    ) -> backends.Answers:
        if self._scheduler and missing:
            answers = backends.cluster(tasks, timeout, self._scheduler)
        else:
            self._local = self._local or [WorkerProcess() for _ in range(self._processes)]
            answers = backends.local(self._local[: max(missing, 1)], tasks, timeout)
        bar = tqdm(
            desc=doing,
            total=total,
            initial=total - missing,
            unit="contingency",
            smoothing=0.05,
            mininterval=0.2 if sys.stderr.isatty() else 30,
            disable=not self._shown,
        )
        with closing(answers), bar:
            for answer in answers:
                yield answer
                bar.update()
