"""What a spreadsheet does to a contingency list: lines turned into dates, rows of totals, and other units."""

import calendar
import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence

from ..domain.disturbance import LONGEST_FAULT
from ..domain.names import Names
from ..domain.types import Row
from ..errors import InputError
from ..runtime.spreadsheets import number_in

logger = logging.getLogger(__name__)

_MONTHS = {name.casefold(): number for number, name in enumerate(calendar.month_abbr) if name}
_MONTHS |= {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_SERIAL_DATES = range(36526, 73051)  # a date's number, from the year 2000 to 2099
_LATEST_START = 20.0  # s; a list's events begin sooner, unless their unit is written out
UNITS = r"s|sec|seconds?|ms|msec|cyc|cycles?"


def seconds_in(column: str, text: str, unit: str, hertz: float) -> float:
    """`unit` is that of the heading. One in the cell overrides it."""
    found = re.fullmatch(rf"(?i)(.*?)\s*({UNITS})?", text)
    assert found
    unit = (found[2] or unit).casefold()
    value = number_in(column, found[1]) / (
        1000 if unit.startswith("m") else hertz if unit.startswith("c") else 1
    )
    if value >= (LONGEST_FAULT if column == "duration" else _LATEST_START) and not found[2]:
        raise InputError(_in_other_units(f"{column} = {text} would be {value:g} s", text))
    return value


def check_duration(row: Row, cells: Row) -> None:
    if row.get("clear", 0) - row.get("at", math.inf) >= LONGEST_FAULT and cells["clear"][-1].isdigit():
        raise InputError(
            _in_other_units(f"The fault would last {row['clear'] - row['at']:g} s", cells["clear"])
        )


def _in_other_units(problem: str, text: str) -> str:
    return (
        f"{problem}, so it is probably in milliseconds or cycles. Put (ms) or (cycles) in the column's "
        "heading. "
        f"If seconds are meant, write {text} s."
    )


def line_name(text: str, names: Names) -> str:
    """`text`, or the line that a spreadsheet took for that date, if only one can be meant."""
    readings = list(_typed_before(text))
    if not readings or _exists(text, names):
        return text
    found = list(dict.fromkeys(name for name in readings if _exists(name, names)))
    if len(found) != 1:
        meant = f"It could be {' or '.join(found)}" if found else "No line of the case fits it"
        raise InputError(
            f"A spreadsheet has turned the line into the date {text}. {meant}. "
            "Format the column as text, or write the line with its circuit, as in 4-14#1."
        )
    logger.warning("The date %s is read as the line %s.", text, found[0])
    return found[0]


def _exists(name: str, names: Names) -> bool:
    try:
        return bool(names.lines(name))
    except InputError:
        return False


def _typed_before(text: str) -> Iterator[str]:
    """Two numbers become a day and a month of this year, or the first of a month of some year."""
    parts = re.split(r"[-/. ]+", re.sub(r"[ T]0?0:00(:00)?$", "", text.casefold()).strip("."))
    months = [_MONTHS.get(part[:3]) if part.isalpha() else None for part in parts]
    if not all(part.isdecimal() or month for part, month in zip(parts, months, strict=True)):
        return
    numbers = [month or int(part) for part, month in zip(parts, months, strict=True)]
    if len(parts) == 1 and numbers[0] in _SERIAL_DATES:
        yield "an unknown line"  # which date system it counts in is not known
    elif len(parts) == 2 and (any(months) or "/" in text):
        yield _joined(number % 100 for number in numbers)
    elif len(parts) == 3:
        year, *others = numbers if len(parts[0]) == 4 else [numbers[2], *numbers[:2]]
        yield from (_joined(others), _joined([*others, year % 100]))
        if 1 in others:
            yield _joined([sum(others) - 1, year % 100])


def _joined(numbers: Iterable[int]) -> str:
    return "-".join(map(str, sorted(numbers)))


def is_sum_of(last: Row, above: Sequence[Row]) -> bool:
    """Whether every cell of a row with no name is the sum of its column."""

    def number(text: str) -> float:
        try:
            return number_in("", text)
        except InputError:
            return math.nan

    columns = {key: [number(row[key]) for row in above if key in row] for key in last}
    return max(map(len, columns.values())) > 1 and all(
        math.isclose(number(last[key]), sum(values), rel_tol=1e-6) for key, values in columns.items()
    )
