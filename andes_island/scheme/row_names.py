"""Schemes that an earlier release designed name their devices by row, such as ``Line_8``.

Rows move when a case is updated. The comment that the design wrote above each stage has the buses, as in
``# Opens 4-14, 3-4. Trips 650 MW at bus 32.`` Where a row no longer lies at those, the buses win.
"""

import re
from collections.abc import Callable
from pathlib import Path

from ..domain.grid import Grid
from ..domain.names import Names
from ..errors import ErrorCollector, InputError
from ..runtime.reading import read_text
from .definition import Scheme

_ROW = re.compile(r"[A-Za-z]\w*_\d+")
_COMMENT = re.compile(r"(?m)((?:^#.*\n)*)^\[\[stage\]\]")


def with_device_names(
    scheme: Scheme, path: Path, grid: Grid, problems: ErrorCollector
) -> tuple[Scheme, list[str]]:
    """The scheme with each row that has moved replaced by the name of its device, and a note on each."""
    comments = [" ".join(text.replace("#", "").split()) for text in _COMMENT.findall(read_text(path))]
    if len(comments) != len(scheme.stage):
        return scheme, []
    names, notes, stages = Names(grid), list[str](), []

    def lines(name: str) -> list[str]:
        return [grid.branches.name[i] for i in names.lines(name)]

    def units(name: str) -> list[str]:
        return [grid.machines.name[i] for i in names.any_units(name)[0]]

    for stage, comment in zip(scheme.stage, comments, strict=True):
        opened = re.search(r"Opens (.*?)\.( |$)", comment)
        places = re.findall(r"MW at (bus [^,.]+)", comment)
        with problems.at(f"stage {stage.name}"):
            update = {
                "open": _at_places(stage.open, opened[1].split(", ") if opened else [], lines, notes),
                "trip": _at_places(stage.trip, places, units, notes),
            }
            stage = stage.model_copy(update=update)
        stages.append(stage)
    return scheme.model_copy(update={"stage": tuple(stages)}), notes


def _at_places(
    rows: tuple[str, ...], places: list[str], find: Callable[[str], list[str]], notes: list[str]
) -> tuple[str, ...]:
    """A list that a user has edited no longer matches its comment, and stays as it is."""
    if len(rows) != len(places) or not all(map(_ROW.fullmatch, rows)):
        return rows
    found = []
    for number, (row, place) in enumerate(zip(rows, places, strict=True)):
        there = find(place)
        try:
            now = find(row)
        except InputError:
            now = []
        if places.count(place) == len(there):
            meant = there[places[:number].count(place)]
        elif set(now) & set(there):
            meant = now[0]
        else:
            raise InputError(f"{row} was at {place}, and could now be {' or '.join(there)}. Write that name.")
        if [meant] != now:
            notes.append(f"The scheme's {row} is taken to be {meant}, which lies where its comment says.")
        found.append(meant)
    return tuple(found)
