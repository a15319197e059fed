"""Simulates a disturbance with a scheme in charge.

A run is judged by the islands that it ends in, which a scheme decides only on the way. So the run is
repeated: each pass takes the firings found so far, and its measurements show the next. A firing changes
nothing before its own trigger, so the result is that of one pass with the relay inside it.
"""

from dataclasses import dataclass

import numpy as np

from ..domain.plan import Action, as_events
from ..domain.types import Row
from ..verification.run import Run
from ..verification.verifier import Verifier
from .logic import SchemeLogic
from .measurements import Recorder
from .meters import Readings

LINGER = 1.5  # s after a failure in which a trigger may still come


@dataclass(frozen=True, eq=False)
class LoopRun:
    run: Run
    firings: list[Row]  # the stage, when it triggered, and when it acted
    readings: Readings


def run_scheme(
    verifier: Verifier, relay: SchemeLogic, late: float = 0.0, settle: bool = True, step: float | None = None
) -> LoopRun:
    """`late` adds to the scheme's latency."""
    scheme, timeline = relay.scheme, verifier.timeline
    fired: dict[int, int] = {}
    actions: list[Action] = []
    firings: list[Row] = []
    until = 0.0
    while True:
        recorder = Recorder(relay.meters.buses, scheme, timeline)
        run = verifier.run(actions, step, settle=settle, watch=recorder.feed, linger=LINGER, until=until)
        events = [*timeline.events, *as_events(actions), *timeline.later]
        readings = relay.meters.read(recorder.phasors(), timeline, events)
        if not (firing := relay.next_firing(readings, fired)):
            if not (run.verdict and relay.picked_up(readings, fired)):
                return LoopRun(run, firings, readings)
            settle = True  # only such a run goes on past its horizon
            until = readings.phasors.t[-1] + max(each.pickup for each in scheme.stage) + LINGER
            continue
        stage, fired[stage] = firing
        trigger = fired[stage] / scheme.rate
        t = float(np.ceil((recorder.arrival(fired[stage]) + scheme.latency + late) * 1e6 - 1e-3) / 1e6)
        state = timeline.after(events).with_settled_flows(timeline.intact)
        actions += relay.stages[stage].actions.in_service(state).actions(state, t, "scheme")
        firings.append({"stage": scheme.stage[stage].name, "trigger": round(trigger, 6), "t": t})
