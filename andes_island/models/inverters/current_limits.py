"""The converter's current limit, and the tables that lower it with the voltage."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...domain.types import Array
from ..diagram import NO_LIMIT, Diagram

TABLE_POINTS = 4


def table(params: Mapping[str, Any], x: str, y: str, empty: float) -> Array:
    """The corners of each device's table, in the shape that `Diagram.curve` takes.

    `x` and `y` name the columns, with ``{}`` for the point's number. A table ends where its first column
    stops rising, which is how files pad it with zeros. One with no value above 0 is level at `empty`.
    """
    given = np.array([[params[name.format(k + 1)].v for k in range(TABLE_POINTS)] for name in (x, y)])
    tables = []
    for points in given.T.tolist():
        kept = points[:1]
        for point in points[1:]:
            if point[0] < kept[-1][0] or not any(point):
                break
            kept.append([max(point[0], kept[-1][0] + 1e-4), point[1]])  # two points may draw a step
        if not any(value > 0 for _, value in kept):
            kept = [[0.0, empty]]
        while len(kept) < TABLE_POINTS:
            kept.append([kept[-1][0] + 1, kept[-1][1]])
        tables.append(kept)
    return np.array(tables).T


def looked_up(corners: Array, x: Array) -> Array:
    return np.array([np.interp(value, *corners[:, :, k]) for k, value in enumerate(x)])


def _root(x: str) -> str:
    """``sqrt(x)`` for x >= 0, with a finite slope at 0."""
    return f"({x} / sqrt({x} + 1e-4))"


def share_current(d: Diagram, active_first: str) -> None:
    """Declares `Ipcircle` and `Iqcircle`, the most of each current within ``Ip^2 + Iq^2 <= Imax^2``.

    The one with priority may take all of Imax. `Ipc` and `Iqc` are the currents that are ordered, and
    `Ipc0` and `Iqc0` their starts.
    """
    limit = d.unless_zero("Imax_", "Imax")
    _, most = d.widened("Imax", (f"-{NO_LIMIT}", limit), "sqrt(Ipc0**2 + Iqc0**2 + 1e-4) ")
    d.constant("Imost", most)
    for name, other, first in (("Ip", "Iq", active_first), ("Iq", "Ip", f"(1 - {active_first})")):
        left = _root(d.positive(f"{name}_left", f"Imost**2 - {other}c**2"))
        start = d.constant(
            f"{name}circle0", f"{first} * Imost + (1 - {first}) * {_root(f'(Imost**2 - {other}c0**2)')}"
        )
        d.signal(f"{name}circle", f"{first} * Imost + (1 - {first}) * {left}", start)
