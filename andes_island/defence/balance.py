"""Moves an island's MW balance by the cheapest means: set points, then shedding or tripping.

Each step takes the screen of a plan, and gives that of the changed plan.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..grid import Array
from ..scenario import Scenario
from .screen import Screen

_AIM = 0.75  # of the way to a frequency limit, which leaves a margin
_SMALLEST_MW = 0.5


def aims(scenario: Scenario) -> tuple[float, ...]:
    """The speed deviations (pu) aimed at, in the order of `Criteria.frequency_limits`."""
    hertz = scenario.grid.hertz
    return tuple(_AIM * (limit / hertz - 1) for limit in scenario.settings.frequency_limits(hertz))


def settled(screen: Screen) -> Screen:
    """Add what each island needs, by droop, headroom and inertia, to end near nominal frequency."""
    _, _, low, high = aims(screen.scenario)
    for island in range(screen.grid.island_count):
        for _ in range(2):  # tripping a whole unit may overshoot
            lack = -screen.surplus[island] - screen.response(island, low)
            excess = screen.surplus[island] + screen.response(island, high)
            if max(lack, excess) <= _SMALLEST_MW or not len(screen.grid.members(island)):
                break
            screen = adjusted(screen, island, lack if lack > 0 else -excess)
    return screen


def adjusted(screen: Screen, island: int, mw: float) -> Screen:
    """Give the island `mw` more (or less) power, by its governors as far as they reach."""
    if mw < 0:
        screen, excess = _restored(screen, island, -mw)
        mw = -excess
    screen, rest = governed(screen, island, mw)
    return switched(screen, island, rest)


def governed(screen: Screen, island: int, mw: float) -> tuple[Screen, float]:
    """Set-point changes of up to `mw` in all, shared by headroom, and what they leave undone."""
    machines = screen.grid.machines
    members = np.array([i for i in screen.grid.members(island) if machines.governor[i]], int)
    now = screen.output(members, aims(screen.scenario)[2 if mw > 0 else 3])
    room = np.abs((machines.p_max if mw > 0 else machines.p_min)[members] - now)
    # A limit that was left at a huge default must not draw the whole change.
    room = np.minimum(room, np.maximum(np.abs(machines.power.real[members]), machines.inertia[members] / 10))
    done = np.sign(mw) * min(abs(mw), room.sum())
    setpoint = screen.setpoint.copy()
    setpoint[members] += done * room / max(room.sum(), 1e-9)
    kept = np.flatnonzero((np.abs(setpoint) >= _SMALLEST_MW) & machines.online).tolist()
    moves = replace(screen.moves, setpoint={i: round(float(setpoint[i]), 2) for i in kept})
    return screen.of(moves), mw - done


def switched(screen: Screen, island: int, mw: float) -> Screen:
    """Give the island `mw` more (or less) power at once: shed load, or restore load and trip units."""
    if mw > _SMALLEST_MW:
        # Load near the lost imports goes first, since that changes flows and voltages least.
        nearness = screen.spread(np.maximum(-screen.mismatch.real, 0))[screen.grid.loads.bus]
        return shed(screen, island, mw, np.ones(len(nearness)), nearness)
    screen, rest = _restored(screen, island, max(-mw, 0))
    scenario, power, moves = screen.scenario, screen.grid.machines.power.real, screen.moves
    needed = {*scenario.references, *scenario.constraints.black_start}
    running = sorted(screen.grid.members(island).tolist(), key=lambda i: power[i])
    while rest > _SMALLEST_MW and len(running) > 1:
        spare = [i for i in running if power[i] > 0 and i not in needed]
        if not spare:
            break
        unit = next((i for i in spare if power[i] >= rest), spare[-1])
        running.remove(unit)
        moves, rest = moves.tripping([unit]), rest - power[unit]
    return screen.of(moves)


def shed(screen: Screen, island: int, need: float, effect: Array, merit: Array) -> Screen:
    """Shed until the sum of MW times `effect` meets `need`: low priority first, then by `merit`.

    Within a priority, half of each load goes before the rest of any.
    """
    scenario, shares = screen.scenario, dict(screen.moves.shed)
    load_mw = scenario.grid.load_mw
    inside = (screen.grid.islands[screen.grid.loads.bus] == island) & scenario.may_shed
    loads = np.flatnonzero(inside & (load_mw > 0) & (effect > 0)).tolist()
    steps = sorted((scenario.priority[i], most, -merit[i], i) for i in loads for most in (0.5, 1.0))
    for _, most, _, load in steps:
        worth, already = load_mw[load] * effect[load], shares.get(load, 0.0)
        if need > 0 and already < most:
            shares[load] = float(min(most, np.ceil((already + need / worth) * 1000) / 1000))
            need -= worth * (shares[load] - already)
    return screen.of(replace(screen.moves, shed=shares))


def _restored(screen: Screen, island: int, mw: float) -> tuple[Screen, float]:
    """Take back up to `mw` of the island's shedding, high priority first. Also gives the rest of `mw`."""
    scenario, grid, shares = screen.scenario, screen.grid, dict(screen.moves.shed)
    for load in sorted(shares, key=lambda i: scenario.priority[i])[::-1]:
        if mw > 0 and grid.islands[grid.loads.bus[load]] == island:
            back = min(shares[load], mw / scenario.grid.load_mw[load])
            shares[load], mw = round(shares[load] - back, 3), mw - back * scenario.grid.load_mw[load]
    left = {load: share for load, share in shares.items() if share > 0}
    return screen.of(replace(screen.moves, shed=left)), mw


def lighter(screen: Screen, share: float) -> Screen:
    """Take back `share` of each island's shedding."""
    for island, lost in enumerate(screen.shed_mw):
        screen, _ = _restored(screen, island, share * lost)
    return screen


def offset(screen: Screen, units: Iterable[int]) -> Screen:
    """Trip `units` of one island, and shed as much of the load that they fed."""
    units, machines = sorted(units), screen.grid.machines
    tripped = screen.of(screen.moves.tripping(units))
    island = tripped.grid.islands[machines.bus[units[0]]]
    return switched(tripped, island, max(machines.power.real[units].sum(), 0)) if island >= 0 else screen


def dissolved(screen: Screen, island: int) -> Screen:
    """Give up an island that cannot be balanced: trip its machines, and join its buses to a neighbour."""
    lines, label, moves = screen.scenario.grid.branches, screen.grid.islands, screen.moves
    chosen = moves.open - screen.scenario.constraints.must_open
    ends = {i: {label[lines.bus1[i]], label[lines.bus2[i]]} for i in chosen}
    border = {i: max(pair - {island}) for i, pair in ends.items() if island in pair and len(pair) == 2}
    if not border:
        return screen
    host = border[max(sorted(border), key=lambda i: abs(lines.flow[i].real))]
    closed = {i for i in border if border[i] == host}
    return screen.of(replace(moves, open=moves.open - closed).tripping(screen.grid.members(island).tolist()))
