"""The cells of a CSV file or a workbook, as text."""

import csv
import io
import math
import re
from pathlib import Path

from ..errors import InputError
from .reading import check_workbook, read_text

Cells = list[str]


def readings_of(path: Path) -> list[list[Cells]]:
    """The rows of each sheet, or those that each usual delimiter gives. A header shows which is meant."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
        raise InputError(f"{path.name} is not a kind of table that can be read. Save it as CSV or xlsx.")
    return _sheets(path) if path.suffix.lower() == ".xlsx" else _delimited(path)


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


def is_total(text: str) -> bool:
    """Whether a cell names a spreadsheet's closing row of sums."""
    return bool(
        re.fullmatch(r"(?i)((grand|sub)\W?)?(totals?|sum|summe|gesamt)(\W+\d+( \w+)?)?\W*", text.strip())
    )


def number_in(column: str, text: str) -> float:
    """With a decimal point or a decimal comma, and with thousands marked in any way that leaves no doubt."""
    plain = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", text.strip().replace("\u2212", "-"))
    if column in ("mw", "load") and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", plain):
        raise InputError(
            f"{column} = {text} may have a decimal comma or a thousands separator. Write it without."
        )
    if grouped := re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+|\1\d{3})", plain):
        plain = plain.replace(grouped[1], "")
    try:
        if math.isfinite(value := float(plain.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise InputError(f"{column} = {text!r} is not a number.")
