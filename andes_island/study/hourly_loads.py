"""A table of loads with a row for each hour, and the few hours that stand for all."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.types import Array
from ..errors import InputError
from ..runtime.spreadsheets import Cells, is_total, number_in, readings_of

_TOTAL = re.compile(r"(total|system)?[ _]?(load|demand|mw|factor)?")
_AREA = re.compile(r"area[ _]?(.+)|(\d+)")
_TITLE_ROWS = 20
_PLAUSIBLE = 0.1, 3.0  # factors on the case's load
_STARTS = 5


@dataclass(frozen=True, eq=False)
class HourlyLoads:
    areas: list[str]  # none where the table has the total alone
    case_mw: Array  # the case's own load, for each column
    factors: Array  # on that; a row for each hour


def read_hourly_loads(path: Path, grid: Grid, peak: float | None) -> HourlyLoads:
    """The values are MW, unless their heading is ``factor``. `peak` scales them all."""
    headed = [
        (rows, start, columns)
        for rows in readings_of(path)
        for start, cells in enumerate(rows[:_TITLE_ROWS])
        if (columns := _load_columns(cells))
    ]
    if not headed:
        raise InputError(f"{path.name} has no column of loads. Head one load, factor, or area 1, area 2...")
    rows, start, columns = max(headed, key=lambda found: (len(found[0][found[1]]), -found[1]))
    areas = [area for area in columns.values() if area]
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{path.name} has two columns for the same load. Keep one.")
    values = []
    for number, cells in enumerate(rows[start + 1 :], start + 2):
        if not "".join(cells).strip() or is_total(cells[0]):
            continue
        if "".join(cells[len(rows[start]) :]).strip():
            raise InputError(f"{path.name}, row {number} has a value under no heading. Check its commas.")
        try:
            values.append([number_in("load", cells[k] if k < len(cells) else "") for k in columns])
        except InputError as error:
            raise InputError(f"{path.name}, row {number}: {error}") from None
    if not values:
        raise InputError(f"{path.name} has no rows under its header.")
    names = Names(grid)
    case_mw = np.array(
        [grid.load_mw[names.area(area)[grid.loads.bus]].sum() for area in areas] or [grid.load_mw.sum()]
    )
    if not case_mw.all():
        raise InputError(f"Area {areas[case_mw.argmin()]} has no load in the case. Leave its column out.")
    is_factor = "factor" in rows[start][next(iter(columns))].casefold()
    factors = np.array(values) / (1.0 if is_factor else case_mw)
    overall = factors @ case_mw / case_mw.sum()
    scale = peak / overall.max() if peak and overall.max() > 0 else 1.0
    low, high = scale * overall.min(), scale * overall.max()
    if not (_PLAUSIBLE[0] <= low and high <= _PLAUSIBLE[1] and (factors > 0).all()):
        raise InputError(
            f"The loads in {path.name} are {low:.3g} to {high:.3g} times the case's {case_mw.sum():.0f} MW. "
            "Check their unit and any zeros, or set peak to the factor that the heaviest hour should have."
        )
    return HourlyLoads(areas, case_mw, scale * factors)


def _load_columns(cells: Cells) -> dict[int, str]:
    """Each with its area, or else the one of the total. Other columns, such as the date, do not count."""
    headings = [re.sub(r"\s*[(\[]mw[)\]]$", "", cell.strip().casefold()) for cell in cells]
    if all(re.fullmatch(r"[\d\W]*", heading) for heading in headings):
        return {}
    areas = {k: found[1] or found[2] for k, text in enumerate(headings) if (found := _AREA.fullmatch(text))}
    return areas or {k: "" for k, text in enumerate(headings) if text and _TOTAL.fullmatch(text)}


def representative_hours(mw: Array, count: int, seed: int) -> dict[int, int]:
    """At most `count` rows of `mw`, each with the number of hours that lie nearest to it.

    The heaviest and the lightest hour come first, since averaging would hide them. The others lie nearest
    to the centres that k-means finds.
    """
    from scipy.cluster.vq import kmeans2, vq  # slow to import, and few studies need it

    total = mw.sum(axis=1)
    extremes = [int(total.argmax()), int(total.argmin())][:count]
    choices = [extremes]
    if (centres := min(count - len(extremes), len(np.unique(mw, axis=0)))) > 0:
        with warnings.catch_warnings(action="ignore"):  # of an empty cluster, which only loses a start
            found = [kmeans2(mw, centres, 30, minit="++", seed=_STARTS * seed + k)[0] for k in range(_STARTS)]
        choices = [[*extremes, *vq(each, mw)[0].tolist()] for each in found]
    hours = min(choices, key=lambda rows: np.square(vq(mw, mw[rows])[1]).sum())
    return dict(sorted(Counter(hours[k] for k in vq(mw, mw[hours])[0]).items()))
