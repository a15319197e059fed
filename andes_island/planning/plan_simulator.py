"""Simulates the plans of a search: a `search.simulator.Simulator`."""

from collections.abc import Iterator

from ..domain.plan import Action
from ..domain.scenario import Scenario
from ..runtime.progress import Deadline, Progress
from ..search.candidate import Steps
from ..search.loss import NoBetterThan
from ..verification.run import Run
from .lookahead import Lookahead, Question
from .plan_verifier import PlanVerifier


class PlanSimulator:
    """Unless the search `has_an_answer` already, the `deadline` spares its first plan."""

    def __init__(
        self,
        scenario: Scenario,
        prover: PlanVerifier,
        lookahead: Lookahead,
        progress: Progress,
        deadline: Deadline,
        has_an_answer: bool,
    ) -> None:
        self._scenario, self._prover, self._lookahead = scenario, prover, lookahead
        self._progress, self._deadline, self._has_an_answer = progress, deadline, has_an_answer
        self._tried = self._held = 0

    def prove(self, steps: Steps, enough: NoBetterThan | None, upcoming: Iterator[Steps]) -> Run:
        return self._answer(steps, enough, upcoming, proving=True)

    def try_out(self, steps: Steps, enough: NoBetterThan | None, upcoming: Iterator[Steps]) -> Run:
        return self._answer(steps, enough, upcoming, proving=False)

    def confirm(self, tried_out: Run) -> Run:
        return self._prover.prove(tried_out.planned, as_planned=tried_out)

    def _answer(
        self, steps: Steps, enough: NoBetterThan | None, upcoming: Iterator[Steps], proving: bool
    ) -> Run:
        def question(steps: Steps) -> Question:
            return Question(
                self._timed(steps), enough if self._scenario.settings.protection else None, proving
            )

        self._progress(f"Trying plan {self._tried + 1}; {self._held} held so far")
        self._prover.deadline = self._deadline if self._tried or self._has_an_answer else Deadline()
        run = self._lookahead.answer(question(steps), map(question, upcoming))
        self._tried, self._held = self._tried + 1, self._held + bool(run.verdict)
        return run

    def _timed(self, steps: Steps) -> tuple[Action, ...]:
        (first, second), grid, t = steps, self._scenario.grid, self._scenario.action_time
        later = round(t + self._scenario.settings.operator_delay, 9)
        return *first.actions(grid, t), *(second.actions(first.applied_to(grid), later) if second else ())
