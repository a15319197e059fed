"""Whether one failed plan came closer to holding than another."""

from ..verification.verdict import Verdict
from . import heuristics

_HELD_TOGETHER = 1e4  # s, beyond any horizon


def outlasts(verdict: Verdict, other: Verdict, start: float) -> bool:
    """Whether it failed clearly later, from `start` on. Any other failure counts as later than a slip."""
    before = _survival(other)
    return _survival(verdict) > before + heuristics.CHANCE * max(before % _HELD_TOGETHER - start, 0)


def repeats(verdict: Verdict, other: Verdict) -> bool:
    """Whether some island fails a criterion other than synchronism just as it did in `other`."""
    return any(
        (now.island, now.criterion) == (then.island, then.criterion)
        and abs(now.value - then.value) < heuristics.CHANCE * abs(then.value - then.limit)
        for now in verdict.violations
        for then in other.violations
        if now.criterion != "synchronism"
    )


def opposed(verdict: Verdict, other: Verdict) -> bool:
    """Whether some island's frequency is too high in one and too low in the other."""
    mine, theirs = (
        {(v.island, v.value > v.limit) for v in each.violations if "frequency" in v.criterion}
        for each in (verdict, other)
    )
    return any((island, not high) in theirs for island, high in mine)


def first_failure(verdict: Verdict) -> float:
    return min((violation.t for violation in verdict.violations), default=0.0)


def _survival(verdict: Verdict) -> float:
    return verdict.slip.t if verdict.slip else _HELD_TOGETHER + first_failure(verdict)
