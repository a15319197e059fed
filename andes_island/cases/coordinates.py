"""Where the buses lie, for the pictures: from a table, or from PSS/E's bus location (.loc) file."""

import re
from dataclasses import replace
from pathlib import Path

from ..domain.names import canonical
from ..errors import InputError
from ..runtime.reading import read_text
from ..runtime.spreadsheets import Cells, number_in, readings_of
from .case import Case

_COLUMNS = (r"bus|number|bus ?(number|num|no)", r"x|lon\w*", r"y|lat\w*")


def with_coordinates(case: Case, path: Path) -> Case:
    rows = _of_loc_file(path) if path.suffix.lower() == ".loc" else _of_table(path)
    buses, places = case.tables["Bus"], {}
    known = set(map(canonical, buses["idx"]))
    for bus, x, y in (row for row in rows if canonical(row[0]) in known and row[1].strip()):
        try:
            places[canonical(bus)] = number_in("x", x), number_in("y", y)
        except InputError as error:
            raise InputError(f"{path.name}, bus {bus}: {error}") from None
    if not places:
        raise InputError(f"{path.name} places none of the case's buses. Check its bus numbers.")
    east, north = zip(*(places.get(canonical(idx), (0.0, 0.0)) for idx in buses["idx"]), strict=True)
    return replace(case, tables={**case.tables, "Bus": buses | {"xcoord": list(east), "ycoord": list(north)}})


def _of_table(path: Path) -> list[Cells]:
    for rows in readings_of(path):
        for start, cells in enumerate(rows[:20]):
            found = [
                [k for k, cell in enumerate(cells) if re.fullmatch(name, canonical(cell))]
                for name in _COLUMNS
            ]
            if all(found):
                return [[row[k[0]] for k in found] for row in rows[start + 1 :] if len(row) > max(found)[0]]
    raise InputError(
        f"{path.name} has no header row. It needs the columns bus, latitude and longitude, or bus, x and y."
    )


def _of_loc_file(path: Path) -> list[Cells]:
    """GEOPHYSICAL has the latitude first. What follows BRANCHES is how those are drawn."""
    text = re.split(r"(?im)^\s*BRANCHES", read_text(path))[0]
    rows = [row[:3] for line in text.split("\n") if len(row := line.replace(",", " ").split()) >= 3]
    return [[bus, x, y] for bus, y, x in rows] if "GEOPHYSICAL" in text.upper() else rows
