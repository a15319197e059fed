"""Runs what is missing of a study, and sums it up."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from ..domain.types import Row
from ..errors import InputError
from ..parallel.backends import Task
from ..parallel.job import failure
from ..parallel.workers import Workers
from ..report.html import write_report
from ..report.points_page import write_points_report
from ..report.table import summary_row, write_csv
from ..runtime.writing import writable_folder
from .at_point import at_point
from .contingency import folder_name
from .file import Study, read_study
from .folder import Folder
from .points import Point
from .tasks import shared_input, task

logger = logging.getLogger(__name__)


def default_folder(study: str | os.PathLike[str]) -> Path:
    """Name the folder after the study file."""
    return Path(f"{Path(study).stem}_study")


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    ncpu: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run a contingency study. Results that `output` already holds for the same question are kept.

    Parameters
    ----------
    study
        A study file, or its content as a mapping.
    output
        The folder for results; by default ``<name>_study`` in the working directory.
    ncpu
        Local worker processes; by default one for each core.
    scheduler
        The address of a Dask scheduler, to be used instead.
    progress
        Whether to show a progress bar; by default only on a terminal.

    Returns
    -------
    pandas.DataFrame
        The rows of ``summary.csv``, one for each contingency at each operating ``point``.

    Examples
    --------
    >>> import andes_island
    >>> study = {"case": "ieee39_full", "sweep": [{"kind": "n-1", "lines": ["4-14"]}]}
    >>> andes_island.run_study(study, "outages", ncpu=1)["outcome"].tolist()
    ['stable alone']
    """
    workers = Workers(ncpu, scheduler, progress)
    content = read_study(study if isinstance(study, Mapping) else Path(study))
    path = output or default_folder(content.case.name if isinstance(study, Mapping) else study)
    folder = Folder(writable_folder(path), shared_input(content))
    with folder.locked(), closing(workers):
        if content.points:
            return _complete_every_point(content, folder, workers)
        return complete(content, folder, workers, "report.html")


def _complete_every_point(study: Study, folder: Folder, workers: Workers) -> pd.DataFrame:
    """Run each point as a study of its own, in ``points``, and sum them all up."""
    set_aside_results_without_points(folder)
    rows = []
    for point in study.points:
        logger.info("Operating point %s: %s.", point.name, point.description)
        try:
            there = at_point(study, point)
        except InputError as error:
            rows.append(unsolved_row(point, error))
        else:
            rows += complete_at(point, there, folder, workers)
    table = pd.DataFrame(rows)
    write_csv(folder.path / "summary.csv", table)
    descriptions = {point.name: point.description for point in study.points}
    write_points_report(folder.path / "report.html", study.title, table, descriptions)
    return table


def set_aside_results_without_points(folder: Folder) -> None:
    """Clear the top of a folder that a study with points is about to use."""
    if stale := folder.set_aside(keep=set()):
        logger.warning("Moved %d result(s) of a study without points to %s.", stale, folder.path / ".stale")


def unsolved_row(point: Point, error: InputError) -> Row:
    """Give the one summary row of a point that cannot be studied."""
    result = failure("input", f"This point cannot be studied. {error}")["result"]
    return {**summary_row("", result), "folder": "", "point": point.name, "weight": point.table.weight}


def complete_at(point: Point, there: Study, folder: Folder, workers: Workers) -> list[Row]:
    """Run the study `there` in its point's own part of `folder`, and give its summary rows."""
    place = f"points/{folder_name(point.name)}"
    results = Folder(writable_folder(folder.path / place), shared_input(there))
    with results.locked():
        found = complete(there, results, workers, "report.html")
    more = {"folder": place + "/" + found["folder"], "point": point.name, "weight": point.table.weight}
    return found.assign(**more).to_dict("records")


def complete(study: Study, folder: Folder, workers: Workers, page: str) -> pd.DataFrame:
    """Run what the locked `folder` lacks, and write the summary and the `page`."""
    contingencies = study.contingencies
    done = [not contingency.error and folder.is_done(contingency) for contingency in contingencies]
    if folder.outdated:
        logger.warning(
            "%d result(s) were judged by an older verdict logic, which could be wrong: they run again.",
            folder.outdated,
        )
    if stale := folder.set_aside({c.folder for c, kept in zip(contingencies, done, strict=True) if kept}):
        logger.warning("Moved %d stale or failed result(s) to %s.", stale, folder.path / ".stale")
    for number, contingency in enumerate(contingencies):
        if contingency.error:
            folder.write(contingency, failure("input", contingency.error))
            done[number] = True
    missing = done.count(False)
    logger.info("%d contingencies: %d done already, %d to run.", len(done), len(done) - missing, missing)
    shared = shared_input(study)
    tasks = (Task(number, shared, task(c)) for number, c in enumerate(contingencies) if not done[number])
    with closing(workers.answers(study.timeout, tasks, len(done), missing)) as answers:
        for number, answer in answers:
            answer["result"] |= {"case": study.case.name, "settings": study.settings.model_dump(mode="json")}
            answer["result"]["notes"] += contingencies[number].notes
            folder.write(contingencies[number], answer)

    def results() -> Iterator[tuple[str, Row]]:
        return ((contingency.name, folder.read(contingency)) for contingency in contingencies)

    table = pd.DataFrame(write_report(folder.path / page, study.title, results))
    table.insert(
        list(table.columns).index("stages_fired"),
        "folder",
        [contingency.folder for contingency in contingencies],
    )
    write_csv(folder.path / "summary.csv", table)
    return table
