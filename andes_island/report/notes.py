"""The remarks that a result makes on its own run."""

from collections.abc import Iterator

import numpy as np

from ..control.band_control import HUNTING
from ..domain.events import Event, Fault, describe
from ..domain.findings import listed
from ..domain.grid import Grid
from ..domain.plan import Action
from ..planning.planner import Outcome
from ..planning.result_record import NamedEvent
from .losses import cause_words

_FEW_LINES = 15
_CLOSE = 0.05  # share of a loss
_FLASHOVER = 2.0  # pu


def notes_on(outcome: Outcome) -> list[str]:
    opened = [action for action in outcome.journal.done if action.splits]
    too_large = _too_large(outcome.scenario.grid, opened, outcome.grid.island_count)
    return [*outcome.notes, *_remarks(outcome), *_constraints_overruled(outcome), *too_large]


def _remarks(outcome: Outcome) -> Iterator[str]:
    timeline, run = outcome.scenario.timeline, outcome.run
    for event in timeline.idle:
        words = describe(*named(event, timeline.intact))
        yield f"The event '{words}' at {event.t:g} s is passed over, since that is so already."
    if run and run.verdict and run.cleared_slip:
        began, parted = run.cleared_slip
        yield f"Machines began to slip at {began:.2f} s, and were parted at {parted:.2f} s."
    if run and (voltage := np.nan_to_num(run.traces.voltage.max(axis=0))).max() > _FLASHOVER:
        yield (
            f"Bus {run.grid.buses.idx[voltage.argmax()]} reaches {voltage.max():.1f} pu, as when a fault "
            "resonates with a series capacitor. Arresters and bypass gaps would act, and are not simulated."
        )
    if (
        run
        and (finer := run.load_at_half_step) is not None
        and abs(finer - run.cost.load_mw) > max(_CLOSE * run.cost.load_mw, 1)
    ):
        yield f"The loss depends on the time step. At half the step it is {finer:.0f} MW."
    if hunting := [action.name for action in outcome.journal.done if action.relay == HUNTING]:
        yield f"These devices hunt, and are blocked for the rest of the run: {listed(hunting)}."


def _constraints_overruled(outcome: Outcome) -> Iterator[str]:
    """They bind plans, schemes and generic load shedding, but no other relay and no disturbance."""
    scenario, journal = outcome.scenario, outcome.journal
    loads, settings, constraints = scenario.grid.loads, scenario.settings, scenario.constraints
    critical = [
        a
        for a in journal.actions
        if a.kind == "shed_load" and not scenario.may_shed[loads.position[a.model, a.idx]]
    ]
    if critical:
        causes = listed(dict.fromkeys(cause_words(action.relay or action.cause) for action in critical))
        names, mw = listed(dict.fromkeys(a.name for a in critical)), sum(action.mw for action in critical)
        yield f"critical_loads could not be kept: {mw:.0f} MW of {names} is lost ({causes})."
    if not journal.trips:
        return
    if (
        "max_load_loss" in settings.changed()
        and journal.cost.load_mw > settings.max_load_loss * scenario.grid.load_mw.sum()
    ):
        yield "max_load_loss binds what a plan sheds. With what relays trip, more than that is lost."
    if not constraints.met_by(scenario.grid, journal.grid) and constraints.met_by(
        scenario.grid, scenario.timeline.foreseen(outcome.planned).grid
    ):
        broken = [
            name
            for name, alone in constraints.each_alone(scenario.grid)
            if not alone.met_by(scenario.grid, journal.grid)
        ]
        yield f"Relays know nothing of constraints, and their trips break these: {listed(broken)}."


def _too_large(grid: Grid, opened: list[Action], islands: int) -> list[str]:
    """A network is nearly planar, so a sensible cut grows with the square root of its size."""
    mw, load = sum(action.mw for action in opened), grid.load_mw.sum()
    if len(opened) <= _FEW_LINES or (
        len(opened) <= (grid.size * max(islands - 1, 0)) ** 0.5 and mw <= load / 2
    ):
        return []
    return [
        f"Nobody could switch this cut: it opens {len(opened)} lines and interrupts {mw:.0f} MW, "
        f"in a grid with {load:.0f} MW of load. Use method auto, or set line_cost or flow_cost."
    ]


def named(event: Event, grid: Grid) -> NamedEvent:
    for devices in (grid.branches, grid.machines, grid.plants, grid.loads):
        if not isinstance(event, Fault) and (key := (event.model, event.idx)) in devices.position:
            return NamedEvent(event, devices.name[devices.position[key]])
    return NamedEvent(event, "")
