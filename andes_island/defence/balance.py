"""Moves an island's MW balance by the cheapest means: set points, then shedding or tripping."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..grid import Array
from ..plan import Moves
from ..scenario import Scenario
from .screen import Screen

_AIM = 0.75  # of the way to a frequency limit, which leaves a margin
_SMALLEST_MW = 0.5


def aims(scenario: Scenario) -> tuple[float, ...]:
    """The speed deviations (pu) aimed at, in the order of `Criteria.frequency_limits`."""
    hertz = scenario.grid.hertz
    return tuple(_AIM * (limit / hertz - 1) for limit in scenario.settings.frequency_limits(hertz))


def settled(scenario: Scenario, moves: Moves) -> Moves:
    """`moves` with what each island needs, by droop, headroom and inertia, to end near nominal frequency."""
    _, _, low, high = aims(scenario)
    screen = Screen(scenario, moves)
    for island in range(screen.grid.island_count):
        for _ in range(2):  # tripping a whole unit may overshoot
            lack = -screen.surplus[island] - screen.response(island, low)
            excess = screen.surplus[island] + screen.response(island, high)
            if max(lack, excess) > _SMALLEST_MW and len(screen.members(island)):
                screen = Screen(scenario, adjusted(scenario, screen, island, lack if lack > 0 else -excess))
    return screen.moves


def adjusted(scenario: Scenario, screen: Screen, island: int, mw: float) -> Moves:
    """Give the island `mw` more (or less) power, by its governors as far as they reach."""
    if mw < 0:
        moves, mw = _restored(scenario, screen, island, -mw)
        screen, mw = Screen(scenario, moves), -mw
    moves, rest = governed(scenario, screen, island, mw)
    return switched(scenario, Screen(scenario, moves), island, rest)


def governed(scenario: Scenario, screen: Screen, island: int, mw: float) -> tuple[Moves, float]:
    """Set-point changes of up to `mw` in all, shared by headroom, and what they leave undone."""
    machines = screen.grid.machines
    members = np.array([i for i in screen.members(island) if machines.governor[i]], int)
    now = screen.output(members, aims(scenario)[2 if mw > 0 else 3])
    room = np.abs((machines.p_max if mw > 0 else machines.p_min)[members] - now)
    # A limit that was left at a huge default must not draw the whole change.
    room = np.minimum(room, np.maximum(np.abs(machines.power.real[members]), machines.inertia[members] / 10))
    done = min(abs(mw), room.sum())
    setpoint = screen.setpoint.copy()
    setpoint[members] += np.sign(mw) * done * room / max(room.sum(), 1e-9)
    kept = np.flatnonzero((np.abs(setpoint) >= _SMALLEST_MW) & machines.online).tolist()
    return replace(screen.moves, setpoint={i: round(float(setpoint[i]), 2) for i in kept}), mw - np.sign(
        mw
    ) * done


def switched(scenario: Scenario, screen: Screen, island: int, mw: float) -> Moves:
    """Give the island `mw` more (or less) power at once: shed load, or restore load and trip units."""
    if mw > _SMALLEST_MW:
        # Load near the lost imports goes first, since that changes flows and voltages least.
        nearness = screen.network.solve(np.maximum(-screen.mismatch.real, 0))[screen.grid.loads.bus]
        return shed(scenario, screen, island, mw, np.ones(len(nearness)), nearness)
    moves, rest = _restored(scenario, screen, island, max(-mw, 0))
    power = screen.grid.machines.power.real
    running = sorted(screen.members(island).tolist(), key=lambda i: power[i])
    while rest > _SMALLEST_MW and len(running) > 1:
        spare = [
            i
            for i in running
            if power[i] > 0 and i not in (*scenario.references, *scenario.constraints.black_start)
        ]
        if not spare:
            break
        unit = next((i for i in spare if power[i] >= rest), spare[-1])
        running.remove(unit)
        moves, rest = moves.tripping([unit]), rest - power[unit]
    return moves


def shed(scenario: Scenario, screen: Screen, island: int, need: float, effect: Array, merit: Array) -> Moves:
    """Shed until the sum of MW times `effect` meets `need`: low priority first, then by `merit`.

    Within a priority, half of each load goes before the rest of any.
    """
    load_mw, shares = scenario.grid.load_mw, dict(screen.moves.shed)
    inside = (screen.grid.islands[screen.grid.loads.bus] == island) & scenario.may_shed
    loads = np.flatnonzero(inside & (load_mw > 0) & (effect > 0)).tolist()
    for _, most, _, load in sorted(
        (scenario.priority[i], most, -merit[i], i) for i in loads for most in (0.5, 1.0)
    ):
        worth, already = load_mw[load] * effect[load], shares.get(load, 0.0)
        if need > 0 and already < most:
            shares[load] = float(min(most, np.ceil((already + need / worth) * 1000) / 1000))
            need -= worth * (shares[load] - already)
    return replace(screen.moves, shed=shares)


def _restored(scenario: Scenario, screen: Screen, island: int, mw: float) -> tuple[Moves, float]:
    """Take back up to `mw` of the island's shedding, high priority first. Also gives the rest of `mw`."""
    grid, shares = screen.grid, dict(screen.moves.shed)
    for load in sorted(shares, key=lambda i: scenario.priority[i])[::-1]:
        if mw > 0 and grid.islands[grid.loads.bus[load]] == island:
            back = min(shares[load], mw / scenario.grid.load_mw[load])
            shares[load], mw = round(shares[load] - back, 3), mw - back * scenario.grid.load_mw[load]
    return replace(screen.moves, shed={load: share for load, share in shares.items() if share > 0}), mw


def lighter(scenario: Scenario, moves: Moves, share: float) -> Moves:
    """`moves` with `share` of each island's shedding taken back."""
    screen = Screen(scenario, moves)
    lost = screen.grid.per_island(screen.grid.loads, scenario.grid.load_mw - screen.grid.load_mw)
    for island in np.flatnonzero(lost > 0).tolist():
        moves = _restored(scenario, Screen(scenario, moves), island, share * lost[island])[0]
    return moves


def offset(scenario: Scenario, moves: Moves, units: Iterable[int]) -> Moves:
    """`moves` with `units` of one island tripped, and as much of the load that they fed shed."""
    units = sorted(units)
    screen, machines = Screen(scenario, moves.tripping(units)), scenario.grid.machines
    island = screen.grid.islands[machines.bus[units[0]]]
    return (
        switched(scenario, screen, island, max(machines.power.real[units].sum(), 0)) if island >= 0 else moves
    )


def dissolved(scenario: Scenario, screen: Screen, island: int) -> Moves:
    """Give up an island that cannot be balanced: trip its machines, and join its buses to a neighbour."""
    lines, label, moves = scenario.grid.branches, screen.grid.islands, screen.moves
    ends = {
        i: {label[lines.bus1[i]], label[lines.bus2[i]]} for i in moves.open - scenario.constraints.must_open
    }
    border = {i: max(pair - {island}) for i, pair in ends.items() if island in pair and len(pair) == 2}
    if not border:
        return moves
    host = border[max(sorted(border), key=lambda i: abs(lines.flow[i].real))]
    closed = {i for i in border if border[i] == host}
    return replace(moves, open=moves.open - closed).tripping(screen.members(island).tolist())
