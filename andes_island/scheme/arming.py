"""What a control room knows before the fault: whether a stage is armed, and whether the scheme was tested."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..domain.findings import listed
from ..domain.grid import Grid, terminal_power
from ..domain.names import Names, canonical
from .definition import Arming, Envelope, ProvenState, Range, Stage

_LOAD_TOLERANCE = 0.005  # share of the load
_OUTPUT_TOLERANCE, _LEAST_TOLERANCE = 0.05, 5.0  # share of a unit's most, and MW


def measured_line(name: str, grid: Grid, names: Names) -> tuple[int, int]:
    """The branch, and which of its ends is named first. Of a pair of buses, it is the circuit in service."""
    found = names.switchable_lines(name)
    line = names.one_of([i for i in found if grid.branches.online[i]] or found, name)
    return line, names.end_named_first(name, line)


def megawatts(condition: Arming, grid: Grid, names: Names) -> float:
    if condition.flow:
        line, side = measured_line(condition.flow, grid, names)
        return float(terminal_power(grid.branches, grid.buses.voltage)[line, side].real * grid.base_mva)
    if condition.output:
        found = zip((grid.machines, grid.plants), names.any_units(condition.output), strict=True)
        return float(sum((units.power.real * units.online)[chosen].sum() for units, chosen in found))
    if canonical(condition.load) == "total":
        return float(grid.load_mw.sum())
    return float(grid.load_mw[names.area(condition.load)[grid.loads.bus]].sum())


def holds(condition: Arming, grid: Grid, names: Names) -> bool:
    if condition.line:
        closed = grid.branches.online[measured_line(condition.line, grid, names)[0]]
        return bool(closed) == (condition.state == "closed")
    return bool(condition.admits(megawatts(condition, grid, names)))


def is_armed(stage: Stage, grid: Grid, names: Names) -> bool:
    return all(holds(condition, grid, names) for condition in stage.armed)


def out_of_service(grid: Grid) -> list[str]:
    kinds = (grid.branches, grid.machines, grid.plants)
    return [devices.name[i] for devices in kinds for i in np.flatnonzero(~devices.online)]


def _in_service(grid: Grid) -> int:
    return int(sum(devices.online.sum() for devices in (grid.branches, grid.machines, grid.plants)))


def outputs(grid: Grid) -> dict[str, float]:
    """Of the running units, in MW."""
    kinds = (grid.machines, grid.plants)
    return {
        units.name[i]: float(units.power[i].real) for units in kinds for i in np.flatnonzero(units.online)
    }


def _range(values: Sequence[float]) -> Range:
    return float(np.floor(min(values))), float(np.ceil(max(values)))


def envelope_of(grids: Sequence[Grid]) -> Envelope:
    """Each set of outages, with the lightest and the heaviest load at which it is among `grids`."""
    outages = [out_of_service(grid) for grid in grids]
    always_out = set(outages[0]).intersection(*outages)
    loads: dict[tuple[str, ...], list[float]] = {}
    output: dict[str, list[float]] = {}
    for grid, out in zip(grids, outages, strict=True):
        loads.setdefault(tuple(sorted(set(out) - always_out)), []).append(grid.load_mw.sum())
        for name, mw in outputs(grid).items():
            output.setdefault(name, []).append(mw)
    return Envelope(
        in_service=_in_service(grids[0]) + len(outages[0]) - len(always_out),
        always_out=tuple(sorted(always_out)),
        output_mw={name: _range(values) for name, values in output.items()},
        state=tuple(ProvenState(out=out, load_mw=_range(values)) for out, values in loads.items()),
    )


def _key(name: str) -> frozenset[str]:
    """Another power flow may write a branch from its other end."""
    ends, _, circuit = canonical(name).partition("#")
    return frozenset([*ends.split("-"), f"#{circuit}"])


def departures(envelope: Envelope, grid: Grid) -> Iterator[str]:
    """The ways in which `grid` lies outside the envelope."""
    always_out = {_key(name): name for name in envelope.always_out}
    present = {_key(name): name for name in out_of_service(grid)}
    out = {key: name for key, name in present.items() if key not in always_out}
    states = [state for state in envelope.state if set(map(_key, state.out)) == out.keys()]
    load, ranges = grid.load_mw.sum(), [state.load_mw for state in states]
    slack = _LOAD_TOLERANCE * load
    if not states:
        yield f"it was not tested with {listed(out.values()) or 'nothing'} out of service"
    elif not any(low - slack <= load <= high + slack for low, high in ranges):
        yield f"the load is {load:.0f} MW, where it was tested from {ranges[0][0]:g} to {ranges[0][1]:g} MW"
    if more := _in_service(grid) + len(out) - envelope.in_service:
        yield f"the grid has {abs(more)} {'more' if more > 0 else 'fewer'} branches or units in service"
    tested = {canonical(name): span for name, span in envelope.output_mw.items()}
    strays = []
    for name, mw in outputs(grid).items():
        low, high = tested.get(canonical(name), (np.inf, 0.0))
        slack = max(_OUTPUT_TOLERANCE * abs(high), _LEAST_TOLERANCE)
        if not low - slack <= mw <= high + slack:
            strays.append(f"{name} ({mw:.0f} MW)")
    if strays and tested:
        yield f"it was not tested at this output of {listed(strays, 4)}"
