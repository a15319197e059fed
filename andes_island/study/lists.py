"""Contingency lists as people save them from a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..domain.names import suggest
from ..errors import ErrorCollector, InputError
from ..runtime.reading import check_workbook, read_text
from .tables import MAX_CONTINGENCIES

_NUMBERS = ("at", "clear", "xf", "rf", "scale", "mw")
_DEVICES = ("fault", "trip", "unit", "load")
_COLUMNS = ("name", *_DEVICES, "circuit", *_NUMBERS)
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")
_TITLE_ROWS = 20

Cells = list[str]
Placed = tuple[str, dict[str, Any]]


def read_list(path: Path, problems: ErrorCollector) -> dict[str, list[Placed]]:
    """Each contingency's event tables, with their places. Rows of one name make one contingency."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
        raise InputError(f"{path.name} is not a kind of list that can be read. Save it as CSV or xlsx.")
    readings = _sheets(path) if path.suffix.lower() == ".xlsx" else _delimited(path)
    headed = [(rows, start) for rows in readings if (start := _header_row(rows)) is not None]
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


def _delimited(path: Path) -> list[list[Cells]]:
    text = read_text(path)
    try:
        return [list(csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)) for mark in ";\t,"]
    except csv.Error as error:
        raise InputError(f"{path.name} is not valid CSV ({error}). Check its quotes.") from None


def _sheets(path: Path) -> list[list[Cells]]:
    import openpyxl  # slow to import, and few runs need it

    check_workbook(path)
    try:
        with path.open("rb") as file:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            return [
                [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
                for sheet in sheets
            ]
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(
            f"{path.name} is damaged or not an xlsx workbook ({error}). Save it again."
        ) from None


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
        key: _number(key, text) if key in _NUMBERS else text for key, text in pairs if key not in _REMARKS
    }


def _is_total(row: dict[str, Any]) -> bool:
    """A spreadsheet's closing row of sums is no contingency."""
    texts = [value for value in row.values() if isinstance(value, str)]
    named = bool(texts) and bool(re.fullmatch(r"(?i)((grand|sub)\W?)?(totals?|sum)\W*", texts[0]))
    return named and (len(texts) == 1 or not {"at", "clear"} & row.keys())


def _number(column: str, text: str) -> float:
    if column == "mw" and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"mw = {text} may have a decimal comma or a thousands separator. Write it without.")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{column} = {text!r} is not a number.") from None


def _tables(row: dict[str, Any]) -> list[dict[str, Any]]:
    """A row with both a fault and a trip means that the line opens to clear the fault."""
    if "fault" in row and "trip" in row and "clear" in row:
        trip: dict[str, Any] = {key: row.pop(key) for key in ("trip", "circuit") if key in row}
        return [row, {**trip, "at": row["clear"]}]
    return [row]
