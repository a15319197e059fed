"""Leaves out of a plan whatever it does not need, by delta debugging (Zeller and Hildebrandt, 2002).

All the actions of one kind are tried without, and then each half of them, for as long as a half is large
enough to save runs. A cut seldom holds with half of its lines, so it is not halved. Then single actions take
turns, until each has been tried since the plan last changed. The lines come last.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace

from ..domain.action_set import ActionSet
from . import tuning
from .candidate import Steps

_CUT = 0, "open"


def prune(steps: Steps, is_as_good: Callable[[Steps, Iterator[Steps]], bool]) -> Steps:
    """`is_as_good` is also told what will be asked next if it says no. It may be asked the same again."""
    kinds = [(k, field.name) for field in fields(ActionSet) for k in (0, 1) if getattr(steps[k], field.name)]
    for done, (k, kind) in enumerate(kinds, 1):
        groups = [sorted(getattr(steps[k], kind))]
        while groups:
            group = groups.pop()
            later = [(k, kind, each) for each in reversed(groups)]
            later += [(j, other, sorted(getattr(steps[j], other))) for j, other in kinds[done:]]
            if is_as_good(fewer := _without(steps, k, kind, group), _each_without(steps, later)):
                steps = fewer
            elif (k, kind) != _CUT and len(group) > tuning.PATIENCE:
                groups += [group[len(group) // 2 :], group[: len(group) // 2]]
    kinds.sort(key=lambda each: each == _CUT)
    turns = [(k, kind, [i]) for k, kind in kinds for i in sorted(getattr(steps[k], kind))]
    needed = 0
    while needed < len(turns):
        if is_as_good(fewer := _without(steps, *turns[0]), _each_without(steps, turns[1:])):
            steps, needed, turns = fewer, 0, turns[1:]
        else:
            needed, turns = needed + 1, [*turns[1:], turns[0]]
    return steps


def _each_without(steps: Steps, turns: list[tuple[int, str, list[int]]]) -> Iterator[Steps]:
    return (_without(steps, *turn) for turn in turns)


def _without(steps: Steps, k: int, kind: str, devices: list[int]) -> Steps:
    held = getattr(steps[k], kind)
    left = (
        held - set(devices) if isinstance(held, frozenset) else {i: held[i] for i in held if i not in devices}
    )
    changed = replace(steps[k], **{kind: left})  # type: ignore[arg-type]
    return (steps[0], changed) if k else (changed, steps[1])
