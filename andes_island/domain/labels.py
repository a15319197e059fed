"""How devices are named, as PSS/E identifies them. Rows move when a case is updated; these names do not.

    4-14#1               a branch: its two buses and its circuit id 4-14-20#1 at 14      one winding of a
    three-winding transformer bus 30#1             a unit, a load or a shunt: its bus and its id, which is
    "switched" for a switched shunt bus 30#1 step-up     the transformer that is part of that unit's record

The readers write them into ANDES's ``name`` column. Where a file has no ids, devices are counted from 1.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from .types import Idx

STEP_UP, SWITCHED = "step-up", "switched"
_BRANCH = re.compile(r"(\d+(?:-\d+){1,2})#(.+?)(?: at (\d+))?")
_AT_BUS = re.compile(rf"bus (\d+)#(.+?)( {STEP_UP})?")


def branch_label(first: Idx, second: Idx, circuit: str) -> str:
    return f"{first}-{second}#{circuit}"


def winding_label(buses: Iterable[int], circuit: str, bus: int) -> str:
    return f"{'-'.join(map(str, sorted(buses)))}#{circuit} at {bus}"


def bus_label(bus: Idx, device_id: str) -> str:
    return f"bus {bus}#{device_id}"


def circuit_of(label: object) -> str:
    """Empty if `label` is no branch's."""
    if found := _BRANCH.fullmatch(str(label)):
        return found[2]
    return STEP_UP if (found := _AT_BUS.fullmatch(str(label))) and found[3] else ""


def fits_branch(label: object, first: Idx, second: Idx) -> bool:
    """Whether `label` is one of ours, and still true of a branch between those buses."""
    if found := _BRANCH.fullmatch(str(label)):
        return found[3] == str(first) if found[3] else set(found[1].split("-")) == {str(first), str(second)}
    return bool((found := _AT_BUS.fullmatch(str(label))) and found[3] and found[1] == str(first))


def bus_and_id(label: object) -> tuple[str, str] | None:
    found = _AT_BUS.fullmatch(str(label))
    return (found[1], found[2]) if found and not found[3] else None


def counted(places: Sequence[Hashable]) -> list[str]:
    """1 for the first device in each place, 2 for the second, and so on."""
    seen, numbers = Counter[Hashable](), []
    for place in places:
        seen[place] += 1
        numbers.append(str(seen[place]))
    return numbers


def distinct(labels: Sequence[str], keys: Sequence[Hashable]) -> list[str]:
    """Devices with the same key, which some files have, get ``.1``, ``.2`` and so on after their id."""
    total = Counter(keys)
    return [
        f"{label}.{number}" if total[key] > 1 else label
        for label, key, number in zip(labels, keys, counted(keys), strict=True)
    ]
