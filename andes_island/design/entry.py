"""Designs a scheme on the study runner, tests it on every contingency, and writes it with its report."""

import logging
import os
import uuid
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..parallel.workers import Workers
from ..report.scheme_page import write_scheme_report
from ..report.table import write_csv
from ..runtime.writing import writable_folder, write_text
from ..scheme import file as scheme_file
from ..study.file import read_study
from ..study.folder import Folder
from ..study.runner import complete
from ..study.tasks import shared_input
from . import review
from .designer import design
from .task_cache import TaskCache

logger = logging.getLogger(__name__)


def default_folder(study: str | os.PathLike[str]) -> Path:
    """Name the folder after the study file."""
    return Path(f"{Path(study).stem}_scheme")


def design_scheme(
    study: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    ncpu: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Design a few fixed actions with measured triggers, and write ``scheme.toml`` and ``report.html``.

    The arguments are those of `run_study`; `output` is by default ``<name>_scheme``. Work that it holds
    for the same question is kept.

    Returns
    -------
    pandas.DataFrame
        The rows of ``summary.csv``: each contingency in closed loop, and whether it was ``held_out``.
    """
    workers = Workers(ncpu, scheduler, progress)
    content = read_study(study if isinstance(study, Mapping) else Path(study))
    if content.scheme or content.plan:
        raise InputError("A design finds its own actions. Leave scheme, plan and cut out of the file.")
    if content.points:
        raise InputError(
            "A scheme is designed at one operating point. Leave the [[point]] tables out, and then test the "
            "scheme at those points in a study that names it."
        )
    content = replace(
        content, always_split=False, settings=content.settings.model_copy(update={"margins": False})
    )
    path = writable_folder(
        output or default_folder(content.case.name if isinstance(study, Mapping) else study)
    )
    folder = Folder(path, shared_input(content))
    with folder.locked(), closing(workers):
        cache = TaskCache(content, folder, workers)
        draft = design(content, cache.ask)
        scheme = draft.scheme()
        _write_scheme(path, scheme_file.dumps(scheme, review.remarks(draft, content.grid)))
        tested = replace(content, scheme=scheme)
        results = Folder(path, shared_input(tested))
        table = complete(tested, results, workers, "contingencies.html")
        table["held_out"] = table["name"].isin(draft.held_out)
        write_csv(path / "summary.csv", table)
        write_scheme_report(path / "report.html", review.gather(tested, draft, table, results, cache.ask))
    return table


def _write_scheme(folder: Path, text: str) -> None:
    """Keep a file that differs, since it is there to be edited."""
    path = folder / "scheme.toml"
    if path.is_file() and path.read_bytes() != text.encode():
        kept = writable_folder(folder / ".stale" / uuid.uuid4().hex[:8]) / path.name
        path.rename(kept)
        logger.warning("Moved the former scheme.toml to %s.", kept)
    write_text(path, text)
