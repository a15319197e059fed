"""The search's judgement, in one place. These only order and prune candidates: a verdict never rests on them.

A candidate's rank is its estimated risk (0 for harmless, 1 for unlikely to hold) plus its penalties, in that
same unit. `benchmarks/heuristics.py` measures each entry by switching it off.
"""

from typing import NamedTuple


class Strengths(NamedTuple):
    """Each failure gets two remedies, since a static estimate may err to either side."""

    mild: float
    strong: float


# Penalties, in units of risk.
RETRY_PENALTY = 0.08  # for each failed ancestor, so that one idea does not take the whole budget
SETBACK_PENALTY = 0.35  # instead, if the ancestor slipped no later than its own parent
PENALTY_KEPT = 1 / 3  # share of its penalty that a plan passes on if it outlasted its parent
RISK_DISPROVED = 0.8  # share of that plan's estimated risk that is no longer held against its offspring
SLOW_COHERENCY_PENALTY = 0.8  # once other groups than the slow ones have been seen to swing apart
REGROUPING_PENALTY = 0.25  # of a cut that drops part of what a slip has shown, or passes over a wider gap
DEAD_END_PENALTY = 0.5  # of a cut, each time that other shedding made no difference to it
SLIP_PENALTY, MOST_SLIPS = 0.15, 5  # each time that two machines of one of its islands have parted
TOO_LATE_PENALTY = 5.0  # of an island that is off frequency or parting by the time the plan acts
LONE_BUS_PENALTY = 10.0  # of an island of one bus, which stock ANDES cannot replay
UNPROVABLE_PENALTY = 20.0  # of an island whose models are too poor for a verdict
LOAD_WEIGHT = 6.0  # risk for each share of the load that is shed
LOAD_WEIGHT_WHEN_STABILITY_COMES_FIRST = 1.0

# The estimate's risk.
RISKY_ROCOF, MOST_ROCOF_RISK = 6.0, 1.5  # Hz/s at the split that are a risk of 1, and the most that it counts
RISKY_VOLTAGE, VOLTAGE_WARNING = 0.1, 0.02  # pu that are a risk of 1, counted from this far inside a limit
RISKY_OVERLOAD = 0.2  # share of a relay's pickup by which flows exceed it, in all, for a risk of 1
EXCITER_STIFFNESS = 3.0  # an exciter holds its bus this many times as firmly as the transient reactance alone

# What counts as a difference between two failures.
CHANCE = 0.1  # share of a survival time, or of an excess over a limit
NARROWEST = 0.1  # share of the load lost: between too little and too much shedding, for a try in the middle
BEYOND_GOVERNORS = 1.0  # Hz past a limit, which no change of set points makes good

# Effort, in simulations.
THOROUGH_AFTER = 6  # without any plan, the slower solvers propose too
STABILITY_FIRST_AFTER = 12  # without any plan, holding counts for more than saving load
PATIENCE_WITHOUT_SHEDDING, PATIENCE_WITH_SHEDDING = 4, 14  # spent on improving a plan that holds
CLEAR_SAVING = 0.9  # a plan that loses less than this share of the load lost so far renews that patience
NO_SPLIT_SHARE = 1 / 3  # of the budget, at most, for plans that only trip, where a split was asked for

# Proposing cuts.
GAPS = 3  # the widest gaps between the angles of a slip, each of which gives a group
LINE_CAPACITY = 0.05  # of the median flow: what opening a line costs beside its MW, so that idle ones count
RESTARTS = 4  # the most, of the submodular method
BALANCES = (0.0, 0.6, 1.0, 1.6)  # what a MW of an island's imbalance costs beside a MW interrupted
LINE_COST = 0.5  # in J, for each line, times the buses: about an eighth of what a misplaced machine costs
RELAXED_UP_TO = 500  # nodes, for the exact solver's linear relaxation; its integer rounds save no more load
COMPLYING_ROUNDS = 3  # of the exact solver, to bring a cut within the constraints

# Sizing actions.
LIGHTER = 0.5, 1.0  # shares of its shedding that a plan which holds is tried without
SLIP_SHEDDING = Strengths(0.03, 0.1)  # share of an island's load, against a slip
SLIP_DEFICIT = Strengths(0.5, 1.0)  # or, if more, share of its deficit or of what it sheds already
EXCURSION_GAIN = Strengths(0.75, 1.5)  # times the MW that the excursion suggests
FINAL_GAIN = Strengths(1.2, 1.3)  # times the MW that the governors' droop suggests
AIM = 0.75  # share of the way to a frequency limit, which leaves a margin
ROCOF_AIM = 0.9  # the same for a limit on its rate of change
SMALLEST_MW = 0.5  # that is worth an action
VOLTAGE_MARGIN = 0.01  # pu
SLOPE_WINDOW = 0.2  # s, over which the rate of change of frequency shows an imbalance
CHARGED_LINES = 8  # those with the most charging, among which one is opened against a high voltage
LOSS_EFFECT = 0.4  # Mvar that a MW of load draws through the network's reactance

# Where relays trip.
GENERATION_WEIGHT = 0.02  # MW of load that losing a MW of generation counts as
LINE_WEIGHT = 1.0  # the same for each line opened, so that no grid is split to save a few MW of output
CASCADE_DEPTH = 3  # of a cascade's first line trips, up to this many are tried as the plan's own
LOADING_AIM = Strengths(0.97, 0.88)  # share of a relay's pickup at which flows are aimed
