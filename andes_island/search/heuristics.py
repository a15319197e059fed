"""The search's judgement, in one place. These only order and prune candidates: a verdict never rests on them.

A candidate's rank is its estimated risk (0 for harmless, 1 for unlikely to hold) plus its doubt, in that same
unit. `benchmarks/heuristics.py` measures each doubt and excuse by removing it.
"""

# Doubts, in units of risk.
RETRY_DOUBT = 0.08  # for each failed ancestor, so that one idea does not take the whole budget
SETBACK_DOUBT = 0.35  # instead, if the ancestor slipped no later than its own
SLOW_DOUBT = 0.8  # of slow coherency, once other groups have been seen to swing apart
NARROWER_GAP_DOUBT = 0.25  # for each wider gap between the angles that a group passes over
DEAD_END_DOUBT = 0.5  # of a cut, each time that other shedding made no difference to it
SLIP_DOUBT, MOST_SLIPS = 0.15, 5  # each time that two machines of one of its islands have parted
DOUBT_KEPT = 1 / 3  # share of its doubt that a plan passes on if it outlasted its source
LIGHTER_DOUBT = 0.125  # of a plan that holds, with less of its shedding
TOO_LATE = 5.0  # of an island that is off frequency or parting by the time the plan acts
LAST_RESORT = 10.0  # of an island that stock ANDES cannot replay, or that its models cannot prove
EXCUSED = 0.8  # share of the risk that is forgiven once an ancestor has done better than it suggested
LOAD_WEIGHT = 6.0, 1.0  # risk for each share of the load shed: at first, and once the search is pressed

# The estimate's risk.
RISKY_ROCOF, MOST_ROCOF_RISK = 6.0, 1.5  # Hz/s at the split that are a risk of 1, and the most that it counts
RISKY_VOLTAGE, VOLTAGE_WARNING = 0.1, 0.02  # pu that are a risk of 1, counted from this far inside a limit
EXCITER_STIFFNESS = 3.0  # an exciter holds its bus this many times as firmly as the transient reactance alone

# What counts as a difference between two failures.
CHANCE = 0.1  # share of a survival time, or of an excess over a limit
NARROWEST = 0.1  # share of the load lost: between too little and too much shedding, for a try in the middle
BEYOND_GOVERNORS = 1.0  # Hz past a limit, which no change of set points makes good

# Effort, in simulations.
THOROUGH_AFTER = 6  # without any plan, the slower solvers propose too
STALLED = 4  # as they do after this many that save no load
PRESSED_AFTER = 12  # without any plan, holding counts for more than saving load
PATIENCE = 4, 14  # spent on improving a plan that holds, if it loses no load and if it does
CLEAR_SAVING = 0.9  # a plan that loses less than this share of the load lost so far renews that patience

# Proposing cuts.
GAPS = 3  # the widest gaps between the angles of a slip, each of which gives a group
LINE_CAPACITY = 0.05  # of the median flow: what opening a line costs beside its MW, so that idle ones count
XI_FACTORS, RESTARTS = (1, 100), 4  # of the submodular method: multiples of the setting xi; most restarts
BALANCES = (0.0, 0.6, 1.0, 1.6)  # what a MW of an island's imbalance costs beside a MW interrupted
LINE_COST = 0.5  # in J, for each line, times the buses: about an eighth of what a misplaced machine costs
RELAXED_UP_TO = 500  # nodes, for the exact solver's linear relaxation; its integer rounds save no more load
COMPLYING_ROUNDS = 3  # of the exact solver, to bring a cut within the constraints

# Sizing actions. Pairs are for the mild and the strong remedy.
LIGHTER = 0.5, 1.0  # shares of its shedding that a plan which holds is tried without
SLIP_SHEDDING = 0.03, 0.1  # share of an island's load, against a slip
SLIP_DEFICIT = 0.5, 1.0  # or, if more, share of its deficit or of what it sheds already
EXCURSION_GAIN = 0.75, 1.5  # times the MW that the excursion suggests
FINAL_GAIN = 1.2, 1.3  # times the MW that the governors' droop suggests
AIM = 0.75  # share of the way to a frequency limit, which leaves a margin
SMALLEST_MW = 0.5  # that is worth an action
VOLTAGE_MARGIN = 0.01  # pu
SLOPE_WINDOW = 0.2  # s, over which the rate of change of frequency shows an imbalance
CHARGED_LINES = 8  # those with the most charging, among which one is opened against a high voltage
LOSS_EFFECT = 0.4  # Mvar that a MW of load draws through the network's reactance
