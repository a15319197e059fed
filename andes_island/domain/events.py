"""What can happen to a grid at a moment in time. Devices go by their ANDES model and idx."""

import operator
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from .types import Idx

# By model. Scaling them all keeps a load's mix of constant power, current and impedance.
LOAD_FIELDS = {
    "PQ": ("Ppf", "Qpf", "Req", "Xeq", "Ipeq", "Iqeq"),
    "ZIP": ("pp0", "pi0", "pz0", "qp0", "qi0", "qz0"),
    "FLoad": ("pv0", "qv0"),
    "ZIPF": ("p0", "q0"),
    **dict.fromkeys(("IEEL", "CIM5", "CIM6", "ACMT", "CMLD"), ("share",)),
}
_METHODS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


@dataclass(frozen=True)
class _Labelled:
    # What the user stated, where it takes several events or an assumption to simulate that.
    label: str = field(default="", compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Fault(_Labelled):
    """A three-phase fault through ``rf + j xf`` (pu). `clear` is None if it is never cleared."""

    t: float
    bus: Idx
    clear: float | None
    xf: float = 1e-4
    rf: float = 0.0


@dataclass(frozen=True)
class Toggle(_Labelled):
    """Flips a device's status, as ANDES's `Toggle` does."""

    t: float
    model: str
    idx: Idx
    closes: bool = field(default=False, compare=False, repr=False)  # it is meant to put the device back


@dataclass(frozen=True)
class ScaleLoad(_Labelled):
    t: float
    idx: Idx
    factor: float
    model: str = "PQ"


@dataclass(frozen=True)
class Alter(_Labelled):
    """Changes one number of a device, as ANDES's `Alter` does."""

    t: float
    model: str
    idx: Idx
    src: str
    method: str
    amount: float
    attr: str = "v"

    def applied_to(self, old: float) -> float:
        return _METHODS[self.method](old, self.amount) if self.method in _METHODS else self.amount


Event = Fault | Toggle | ScaleLoad | Alter

_KINDS: dict[str, type[Event]] = {"fault": Fault, "toggle": Toggle, "scale_load": ScaleLoad, "alter": Alter}


def load_alterations(event: ScaleLoad) -> list[Alter]:
    return [
        Alter(event.t, event.model, event.idx, field, "*", event.factor) for field in LOAD_FIELDS[event.model]
    ]


def moments(event: Event) -> list[float]:
    return [event.t, event.clear] if isinstance(event, Fault) and event.clear is not None else [event.t]


def last_time(events: Iterable[Event]) -> float | None:
    return max((t for event in events for t in moments(event)), default=None)


def to_record(event: Event) -> dict[str, Any]:
    record = {"kind": next(name for name, kind in _KINDS.items() if isinstance(event, kind)), **asdict(event)}
    if isinstance(event, ScaleLoad) and event.model == "PQ":
        del record["model"]  # as format 1 has always spelled it
    return {key: value for key, value in record.items() if value or key not in ("label", "closes")}


def from_record(record: dict[str, Any]) -> Event:
    return _KINDS[record["kind"]](
        **{key: value for key, value in record.items() if key not in ("kind", "name")}
    )


def describe(event: Event, name: str = "") -> str:
    """`name` is that of its device, if it is known."""
    if event.label:
        return event.label
    match event:
        case Fault():
            ending = "never cleared" if event.clear is None else f"cleared at {event.clear:g} s"
            return f"fault at bus {event.bus}, {ending}"
        case Toggle():
            model = "" if str(event.idx).startswith(event.model) else f"{event.model} "
            verb = "close" if event.closes else "open" if event.model == "Line" else "trip"
            return f"{verb} {name}" if name else f"switch {model}{event.idx}"
        case ScaleLoad():
            return f"scale load {name or event.idx} by {event.factor:.4g}"
        case Alter():
            return f"change {event.src} of {event.model} {event.idx} ({event.method} {event.amount:.4g})"
