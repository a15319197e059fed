"""What a search tells of itself: what it tried, what stood in the way, and what to try next."""

from collections import Counter
from collections.abc import Callable, Iterator

from ..domain.settings import Settings
from ..search.candidate import Attempt
from ..search.loop import Search
from ..verification.run import Run
from ..verification.verdict import Violation

_NO_ANSWER = "no answer"
# By what a violation concerns.
_ADVICE = {
    "synchronism": "act sooner (delay), or allow more shedding (max_load_loss)",
    "frequency": "allow more shedding (max_load_loss), or add load-shedding relays (protection)",
    "voltage": "see whether v_min and v_max suit the buses that the failed plans name",
    _NO_ANSWER: "halve the step, and run the command check on the case",
}


def search_notes(search: Search, settings: Settings, answer: Run, does_nothing: bool) -> Iterator[str]:
    attempts = search.attempts
    if not settings.protection and (alone := search.without_a_split()):
        trips = "; ".join(str(action) for action in alone.run.planned if action.kind == "trip_unit")
        lead = f"Tripping is enough, with no split: {trips}" if trips else "No split or trip is needed"
        if trips or answer.cost.lines_opened:
            yield f"{lead}. That loses {alone.run.journal.ledger.lost.load_mw:.0f} MW of load."
    if does_nothing and not answer.verdict:
        yield f"No plan holds, of {len(attempts)} tried, and none loses less than doing nothing."
    elif does_nothing:
        yield f"Doing nothing comes to rest. No plan does so and loses less, of {len(attempts)} simulated."
    elif not answer.verdict and len(attempts) > 1:
        yield f"No split holds, of {len(attempts)} plans tried. This one came closest."
        yield f"What stood in the way: {_tally(_obstacles(attempts, lambda v: v.criterion))}."
    if answer.verdict and answer.planned and not (search.is_minimal or search.stopped) and attempts[1:]:
        yield "The budget ran out before every action was tried without, so some may not be needed."
    if search.stopped:
        cause = "ran out of time" if search.stopped == "time" else "was interrupted"
        sources = Counter(attempt.candidate.proposal.method for attempt in attempts)
        tried = f" It tried: {_tally(sources, '; ')}." if attempts else ""
        yield f"The search {cause}, so a better plan may exist.{tried} {_next_steps(attempts, answer)}"


def _obstacles(attempts: list[Attempt], name: Callable[[Violation], str]) -> Counter[str]:
    verdicts = [attempt.run.verdict for attempt in attempts if not attempt.run.verdict]
    return Counter(name(v.violations[0]) if v.violations else _NO_ANSWER for v in verdicts)


def _tally(counts: Counter[str], between: str = ", ") -> str:
    return between.join(f"{name} ({n} plan{'s' * (n > 1)})" for name, n in counts.most_common())


def _next_steps(attempts: list[Attempt], answer: Run) -> str:
    more_time = "Give it more time (search_time, or a study's timeout), or more processes (--ncpu)."
    commonest = _obstacles([] if answer.verdict else attempts, lambda v: v.concerns).most_common(1)
    advice = commonest and _ADVICE.get(commonest[0][0])
    return f"{more_time} If that does not help, {advice}." if advice else more_time
