"""Subsystems: sets of buses, which a .sub file names or a statement spells out."""

from pathlib import Path

import numpy as np

from ...domain.grid import Grid
from ...domain.names import Names, canonical, suggest
from ...domain.types import Array
from ...errors import InputError
from .statements import Statement, Words, statements

_SINGLE = {"AREA": "area", "ZONE": "zone", "OWNER": "owner", "BUS": "idx", "KV": "kv"}
_RANGES = {
    "AREAS": "area",
    "ZONES": "zone",
    "OWNERS": "owner",
    "BUSES": "idx",
    "BUSRANGE": "idx",
    "KVRANGE": "kv",
}
SELECTORS = (*_SINGLE, *_RANGES)
_OF_DISPATCH = ("SCALE", "PARTICIPATE", "PARTICIPATING", "BASELOAD", "TURBINETYPE")  # they select no bus


class Selection:
    """Selectors of one kind add up, and those of different kinds narrow one another."""

    def __init__(self, grid: Grid, names: Names) -> None:
        self._grid, self._names, self._kinds = grid, names, dict[str, Array]()

    def read(self, words: Words) -> None:
        keyword = words.need(*SELECTORS)
        kind = (_SINGLE | _RANGES)[keyword]
        values = np.array(
            [
                float(x) if canonical(x).replace(".", "").isdecimal() else np.nan
                for x in getattr(self._grid.buses, kind)
            ]
        )
        if keyword == "BUS":
            chosen = np.arange(self._grid.size) == self._names.bus(words.value("a bus"))
        else:
            low = words.number()
            high = words.number() if keyword in _RANGES else low
            chosen = (values >= low - 1e-6) & (values <= high + 1e-6)
        self._kinds[kind] = self._kinds.get(kind, False) | chosen

    def buses(self) -> Array:
        return np.all([np.full(self._grid.size, bool(self._kinds)), *self._kinds.values()], axis=0)


class Subsystems:
    """A mistake in one subsystem shows only where that one is used."""

    def __init__(self, path: Path | None, grid: Grid, names: Names) -> None:
        self._path, self._grid, self._names = path, grid, names
        self._bodies: dict[str, list[Statement]] = {}
        body: list[Statement] = []
        for statement in statements(path) if path else ():
            if statement.head in ("SUBSYSTEM", "SYSTEM") and len(statement.words) > 1:
                body = self._bodies[canonical(statement.words[1])] = []
                statement = Statement(statement.place, statement.words[2:], statement.keywords[2:])
            body.append(statement)

    def buses(self, name: str) -> Array:
        if self._path is None:
            raise InputError(
                'It needs a subsystem file. Name one in the study, as in subsystems = "grid.sub".'
            )
        if canonical(name) not in self._bodies:
            raise InputError(f"{self._path.name} has no subsystem {name}. {suggest(name, self._bodies)}")
        groups, joined = [own := Selection(self._grid, self._names)], False
        for statement in self._bodies[canonical(name)]:
            words = Words(statement)
            try:
                while words and words.peek() not in _OF_DISPATCH:
                    if words.take("END"):
                        if not joined:
                            return np.any([group.buses() for group in groups], axis=0)
                        joined = False
                    elif words.take("JOIN"):
                        groups.append(Selection(self._grid, self._names))
                        joined = True
                        if words and words.peek() not in SELECTORS:
                            words.value("its name")
                    else:
                        (groups[-1] if joined else own).read(words)
            except InputError as error:
                raise InputError(f"{statement.place} ({statement}): {error}") from None
        return np.any([group.buses() for group in groups], axis=0)
