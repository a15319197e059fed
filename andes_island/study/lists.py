"""Contingency lists as people save them from a spreadsheet."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..domain.names import suggest
from ..errors import ErrorCollector, InputError
from .spreadsheets import Cells, is_total, number_in, readings_of
from .tables import MAX_CONTINGENCIES

_NUMBERS = ("at", "clear", "xf", "rf", "scale", "mw")
_DEVICES = ("fault", "trip", "unit", "load")
_COLUMNS = ("name", *_DEVICES, "circuit", *_NUMBERS)
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")
_TITLE_ROWS = 20

Placed = tuple[str, dict[str, Any]]


def read_list(path: Path, problems: ErrorCollector) -> dict[str, list[Placed]]:
    """Each contingency's event tables, with their places. Rows of one name make one contingency."""
    headed = [(rows, start) for rows in readings_of(path) if (start := _header_row(rows)) is not None]
    if not headed:
        raise InputError(
            f"{path.name} has no header row. It needs the columns name, at and one of {', '.join(_DEVICES)}."
        )
    if len(headed) > 1 and path.suffix.lower() == ".xlsx":
        raise InputError(f"{len(headed)} sheets of {path.name} hold a contingency list. Keep one.")
    rows, start = headed[0]
    header = [_heading(cell) for cell in rows[start]]
    for heading in filter(None, header):
        if heading not in (*_COLUMNS, *_REMARKS):
            raise InputError(f"{path.name} has the unknown column {heading!r}. {suggest(heading, _COLUMNS)}")
        if header.count(heading) > 1:
            raise InputError(
                f"{path.name} has the column {heading!r} twice. Use a row for each event instead."
            )
    if len(rows) > 10 * MAX_CONTINGENCIES:
        raise InputError(
            f"{path.name} has over {10 * MAX_CONTINGENCIES:,} rows, which is the limit. Split it."
        )

    found: dict[str, list[Placed]] = {}
    spelling: dict[str, str] = {}
    name = ""
    for number, cells in enumerate(rows[start + 1 :], start + 2):
        place = f"{path.name}, row {number}"
        with problems.at(place):
            if (row := _row(header, cells)) and not _is_total(row):
                name = row.pop("name", name)
                if not name:
                    raise InputError("It has no name. Give each contingency's first row one.")
                events = found.setdefault(spelling.setdefault(name.casefold(), name), [])
                events += [(place, table) for table in _tables(row)]
    return found


def _heading(cell: str) -> str:
    """Without letter case, and without a unit that is ours anyway."""
    return re.sub(r"\s*[(\[](s|pu|mw)[)\]]$", "", cell.strip().casefold())


def _header_row(rows: Iterable[Cells]) -> int | None:
    for number, cells in zip(range(_TITLE_ROWS), rows, strict=False):
        headings = set(map(_heading, cells))
        if len(headings & set(_COLUMNS)) >= 2 and headings & set(_DEVICES):
            return number
    return None


def _row(header: Cells, cells: Cells) -> dict[str, Any]:
    pairs = [
        (header[i] if i < len(header) else "", cell.replace("\xa0", " ").strip())
        for i, cell in enumerate(cells)
        if cell.strip()
    ]
    if any(not heading for heading, _ in pairs):
        raise InputError(
            "It has a value under no heading. With decimal commas, separate columns by semicolons."
        )
    return {
        key: number_in(key, text) if key in _NUMBERS else text for key, text in pairs if key not in _REMARKS
    }


def _is_total(row: dict[str, Any]) -> bool:
    """A spreadsheet's closing row of sums is no contingency."""
    texts = [value for value in row.values() if isinstance(value, str)]
    named = bool(texts) and is_total(texts[0])
    return named and (len(texts) == 1 or not {"at", "clear"} & row.keys())


def _tables(row: dict[str, Any]) -> list[dict[str, Any]]:
    """A row with both a fault and a trip means that the line opens to clear the fault."""
    if "fault" in row and "trip" in row and "clear" in row:
        trip: dict[str, Any] = {key: row.pop(key) for key in ("trip", "circuit") if key in row}
        return [row, {**trip, "at": row["clear"]}]
    return [row]
