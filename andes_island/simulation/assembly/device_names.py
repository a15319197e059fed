"""The names of a System's devices: those that a reader of ours gave them, or else by counting."""

import re
from collections.abc import Sequence

from ...cases.case import INJECTION
from ...domain import labels
from ...domain.names import canonical
from ...domain.types import Idx, Model

Device = tuple[Model, int]  # its model, and its place in that


def of_branches(given: Sequence[object], ends: Sequence[tuple[Idx, Idx]]) -> tuple[list[str], list[str]]:
    """Their names and their circuit ids. `given` is the ``name`` column."""
    pairs = [frozenset(pair) for pair in ends]
    names = [
        str(name) if labels.fits_branch(name, *pair) else labels.branch_label(*pair, number)
        for name, pair, number in zip(given, ends, labels.counted(pairs), strict=True)
    ]
    circuits = [labels.circuit_of(name) or name.rpartition("#")[2] for name in names]
    keys = list(zip(pairs, circuits, strict=True))
    return labels.distinct(names, keys), labels.distinct(circuits, keys)


def of_bus(name: object, idx: Idx) -> str:
    """Empty if it only repeats the number."""
    text = "" if name is None or name != name else " ".join(str(name).split())
    return "" if re.fullmatch(rf"(bus[ _-]?)?{re.escape(canonical(idx))}", canonical(text)) else text


def at_buses(devices: Sequence[Device]) -> list[str]:
    """Of all units, all loads or all shunts. A dynamic model goes by the record that it takes over."""
    records = [_record(device) for device in devices]
    buses = [model.bus.v[i] for model, i in records]
    names = [
        _own_name(record) or labels.bus_label(bus, number)
        for record, bus, number in zip(records, buses, labels.counted(buses), strict=True)
    ]
    return labels.distinct(names, names)


def _record(device: Device) -> Device:
    model, i = device
    for link, group in (("gen", "StaticGen"), ("pq", "StaticLoad")):
        if link in model.params and model.group != "DG":
            idx = model.params[link].v[i]
            static = model.system.groups[group].idx2model(idx)
            return static, static.uid[idx]
    return device


def _own_name(record: Device) -> str:
    model, i = record
    name = str(model.name.v[i])
    if str(model.idx.v[i]).startswith(INJECTION):
        return name
    # A unit behind its own step-up keeps the file's bus in `busr`.
    buses = {str(model.params[key].v[i]) for key in ("bus", "busr") if key in model.params}
    if (found := labels.bus_and_id(name)) and found[0] in buses:
        return name
    unit_id = model.subidx.v[i] if "subidx" in model.params else None
    return (
        ""
        if unit_id is None or unit_id != unit_id
        else labels.bus_label(model.bus.v[i], canonical(unit_id).upper())
    )
