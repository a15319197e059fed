"""What a design concludes from the runs of its action sets. The runs' answers are scripted."""

from types import SimpleNamespace

import numpy as np

from andes_island.design.sags import Place, Sag
from andes_island.design.survey import Surveyed
from andes_island.design.tasks import Lateness
from andes_island.design.trials import Trials
from andes_island.scheme.definition import Actions, Scheme

SAG = Sag(Place("voltage", "86"), 0.9)


class Point:
    study = SimpleNamespace(settings=SimpleNamespace(protection=None))


def slips(count, sag=None):
    point = Point()
    return [Surveyed(point, f"fault {k}", [], False, np.inf, [(0, 1)], None, sag, {}) for k in range(count)]


def trials_with(answer):
    """`answer` gives a run's `Lateness` from whether it is followed to rest. All runs are listed."""
    followed = []

    def run(_, questions):
        followed.extend(question.slow for _, question in questions)
        return [[answer(question.slow)] for _, question in questions]

    trials = Trials(SimpleNamespace(blank=Scheme(), relief_stages=1, outlook=lambda *_: 0.1), run)
    trials.add([Actions(open=["1-2"])])
    return trials, followed


def test_one_rescue_at_a_point_is_followed_to_rest_if_it_holds_there():
    (trials, followed), faults = trials_with(lambda _: Lateness(held=1)), slips(5)
    for _ in range(2):
        trials.check((0, each, 0.3) for each in faults)
    assert followed == [False] * 5 + [True] and all(trials.of(0, each).rescues_at(0.3) for each in faults)


def test_a_set_that_fails_after_the_horizon_loses_its_rescues():
    (trials, _), faults = trials_with(lambda slow: Lateness(held=int(not slow))), slips(5)
    trials.check((0, each, 0.3) for each in faults)
    assert trials.failing_late == {0}
    assert [trials.of(0, each).rescues_at(0.3) for each in faults] == [False] * 5


def test_a_sag_is_a_rescue_only_while_a_relief_stage_watches_it():
    (trials, _), (fault,) = trials_with(lambda _: Lateness(held=1, sag=SAG)), slips(1)
    trials.check([(0, fault, 0.3)])
    trials.conclude_unrelieved({"86"})
    assert trials.of(0, fault).rescues_at(0.3)
    trials.conclude_unrelieved({"35"})
    assert trials.of(0, fault).rescues_at(0.3) is False


def test_to_leave_a_sag_where_no_action_does_too_is_no_rescue():
    (trials, _), (fault,) = trials_with(lambda _: Lateness(held=1, sag=SAG)), slips(1, SAG)
    trials.check([(0, fault, 0.3)])
    assert trials.of(0, fault).rescues_at(0.3) is False
