"""Writes all the files of one result."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..domain.types import Row
from ..runtime.forks import share_out
from ..runtime.writing import replacing, writable_folder, write_text
from ..simulation.export import Script, islanded_json
from . import result_file
from .html import write_report
from .losses import has_cascade

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOTS = ("network", "trajectories", "margins", "cascade")
_FILES = ("islanded.json", *(f"{kind}.png" for kind in PLOTS), "report.html")


def write_folder(
    folder: str | os.PathLike[str], data: Row, script: Script | None, figures: bool = True, processes: int = 1
) -> Path:
    path = writable_folder(folder)
    # Without result.json the folder holds no result, so it goes first and comes back last.
    for name in ("result.json", *_FILES) if script else ():
        (path / name).unlink(missing_ok=True)
    tasks: list[Callable[[], object]] = [
        partial(_draw, path, kind, data) for kind in plots_of(data) if figures
    ]
    if script:
        tasks.append(lambda: write_text(path / "islanded.json", islanded_json(script)))
    if figures and data["trajectories"]:
        tasks.append(
            partial(write_report, path / "report.html", data["case"], lambda: [(data["case"], data)])
        )
    share_out(tasks, processes)
    write_text(path / "result.json", result_file.dumps(data))
    return path


def plots_of(data: Row) -> list[str]:
    return [kind for kind in PLOTS if (has_cascade(data) if kind == "cascade" else data[kind])]


def plot(kind: str, data: Row) -> "Figure":
    from . import cascade_figure, figures  # Matplotlib is slow to import

    return cascade_figure.cascade(data) if kind == "cascade" else getattr(figures, kind)(data)


def _draw(folder: Path, kind: str, data: Row) -> None:
    from . import figures

    with replacing(folder / f"{kind}.png") as scratch:
        figures.write_png(plot(kind, data), scratch)
