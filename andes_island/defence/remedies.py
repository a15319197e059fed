"""What a failed simulation teaches about the corrective actions that a cut needs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..grid import Array
from ..plan import Moves
from ..scenario import Scenario
from ..verification.bench import Trial
from ..verification.criteria import voltage_limits
from ..verification.verdict import Violation
from . import balance
from .screen import Screen

_VOLTAGE_MARGIN = 0.01
_SLOPE_WINDOW = 0.2  # s
_LOSS_EFFECT = 0.4  # Mvar that a MW of load draws through the network's reactance


def remedies(scenario: Scenario, moves: Moves, trial: Trial) -> Iterator[Moves]:
    """A mild and a strong answer to each island's first failure, and ways to give up one that is adrift."""
    if trial.grid.island_count != Screen(scenario, moves).grid.island_count:
        return  # a later event has changed the islands
    worst: dict[int, Violation] = {}
    for violation in trial.verdict.violations:
        if violation.island:
            worst.setdefault(violation.island - 1, violation)
    for strong in (False, True):
        answer = moves
        for island, violation in worst.items():
            if remedy := _REMEDIES.get(violation.criterion):
                answer = remedy(scenario, Screen(scenario, answer), island, violation, trial, strong)
        yield answer
        for island, violation in worst.items():
            if violation.criterion == "frequency":
                screen = Screen(scenario, answer if strong else moves)
                merged = balance.dissolved(scenario, screen, island)
                yield balance.settled(scenario, merged)
                if merged.trip != screen.moves.trip:
                    yield balance.offset(scenario, merged, merged.trip - screen.moves.trip)


def _synchronism(
    scenario: Scenario, screen: Screen, island: int, violation: Violation, trial: Trial, strong: bool
) -> Moves:
    """Shed load near the machines that fall behind, which eases the transfer that they depend on."""
    grid, (members, angle) = screen.grid, trial.swing_at(violation)
    lag = np.maximum(np.average(angle, weights=grid.machines.inertia[members]) - angle, 0)
    pull = np.bincount(grid.machines.bus[members], lag / grid.machines.reactance[members], grid.size)
    need = (0.1 if strong else 0.03) * grid.per_island(grid.loads, grid.load_mw)[island]
    already = grid.per_island(grid.loads, scenario.grid.load_mw - grid.load_mw)[island]
    need = max(need, max(already, -screen.surplus[island]) * (1 if strong else 0.5))
    merit = screen.network.solve(pull)[grid.loads.bus]
    return balance.settled(scenario, balance.shed(scenario, screen, island, need, np.ones(len(merit)), merit))


def _passing_frequency(
    scenario: Scenario, screen: Screen, island: int, violation: Violation, trial: Trial, strong: bool
) -> Moves:
    """The excursion is about proportional to the imbalance, which the frequency's early slope shows."""
    grid, traces = screen.grid, trial.traces
    after = traces.t >= min(scenario.action_time, traces.t[-2])
    t, deviation = traces.t[after], traces.frequency[after, island] / grid.hertz - 1
    peak = (
        deviation[np.abs(deviation).argmax()]
        if violation.criterion == "rocof"
        else violation.value / grid.hertz - 1
    )
    slope = np.abs(np.interp(t + _SLOPE_WINDOW, t, deviation) - deviation).max() / _SLOPE_WINDOW
    imbalance = 2 * grid.machines.inertia[screen.members(island)].sum() * slope
    allowed = balance.aims(scenario)[int(peak > 0)] / peak
    if violation.criterion == "rocof":
        allowed = 0.9 * violation.limit / violation.value
    moves, _ = balance.governed(
        scenario, screen, island, -(screen.surplus[island] + screen.setpoint[screen.members(island)].sum())
    )
    if not strong and moves.key() != screen.moves.key():
        return moves
    need = -np.sign(peak) * imbalance * np.clip(1 - allowed, 0.1, 1) * (1.5 if strong else 0.75)
    return balance.settled(
        scenario, balance.switched(scenario, screen if need < 0 else Screen(scenario, moves), island, need)
    )


def _final_frequency(
    scenario: Scenario, screen: Screen, island: int, violation: Violation, trial: Trial, strong: bool
) -> Moves:
    deviation = violation.value / screen.grid.hertz - 1
    aim = balance.aims(scenario)[2 + (deviation > 0)]
    need = screen.response(island, deviation) - screen.response(island, aim)
    if strong:
        return balance.switched(scenario, screen, island, 1.3 * need)
    return balance.adjusted(scenario, screen, island, 1.2 * need)


def _voltage(
    scenario: Scenario, screen: Screen, island: int, violation: Violation, trial: Trial, strong: bool
) -> Moves:
    grid, loads = screen.grid, scenario.grid.loads
    lowest, highest = voltage_limits(grid, scenario.settings)
    too_low = violation.value < violation.limit
    excess = np.where(
        grid.islands == island, lowest - trial.voltage if too_low else trial.voltage - highest, -1
    )
    if strong:
        stricken = np.flatnonzero(
            (excess[loads.bus] > 0) & scenario.may_shed & (scenario.grid.load_mw > 0)
        ).tolist()
        return balance.settled(
            scenario, replace(screen.moves, shed={**screen.moves.shed, **dict.fromkeys(stricken, 1.0)})
        )
    reach = screen.network.solve(1.0 * (np.arange(grid.size) == excess.argmax())) / grid.base_mva
    if not too_low:
        return _without_charging(scenario, screen, reach)
    ratio = np.clip(loads.power.imag / np.maximum(loads.power.real, 1e-9), 0, 1)
    effect = reach[loads.bus] * (ratio + _LOSS_EFFECT)
    return balance.shed(scenario, screen, island, excess.max() + _VOLTAGE_MARGIN, effect, effect)


def _without_charging(scenario: Scenario, screen: Screen, reach: Array) -> Moves:
    """Open the line whose charging lifts the voltage most, of those that the island can do without."""
    grid, lines = screen.grid, screen.grid.branches
    charging = lines.admittance.sum(axis=(1, 2)).imag * lines.online * ~scenario.constraints.locked(grid)
    lift = charging * (reach[lines.bus1] + reach[lines.bus2])
    for line in np.argsort(-lift, kind="stable")[:8].tolist():
        if lift[line] > 0 and grid.opened([line]).pieces.max() == grid.pieces.max():
            return replace(screen.moves, open=screen.moves.open | {line})
    return screen.moves


_REMEDIES = {
    "synchronism": _synchronism,
    "frequency": _passing_frequency,
    "rocof": _passing_frequency,
    "final frequency": _final_frequency,
    "voltage": _voltage,
}
