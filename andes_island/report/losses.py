"""What is lost with no action and with the plan, in the words that every report opens with."""

from collections.abc import Iterator

from ..domain.plan import IDEAL_SOURCE, Action
from ..domain.types import Row

CAUSES = {
    "stranded": "left with no source",
    "disturbance": "cut off by the disturbance",
    IDEAL_SOURCE: "assumed lost, having no model",
}


def has_cascade(data: Row) -> bool:
    return any(action["cause"] == "protection" for action in (data["no_action"] or {}).get("actions", ()))


def _amounts(load: float, generation: float) -> str:
    return f"{load:.0f} MW of load and {generation:.0f} MW of generation"


def loss_lines(data: Row) -> Iterator[tuple[str, str]]:
    """Each has a label. Without relays, a failing grid is not followed to its end, so its loss is unknown."""
    alone, metrics = data["no_action"], data["metrics"]
    if not alone or "load_lost_mw" not in alone:
        return
    if data["settings"].get("protection") or has_cascade(data):
        ended = alone["followed_to_the_end"]
        amounts = _amounts(alone["load_lost_mw"], alone["generation_lost_mw"])
        yield "Lost with no action", amounts if ended else f"at least {amounts} ({alone['verdict']})"
        if "plan" in data["trajectories"]:
            amounts = _amounts(metrics["load_lost_mw"], metrics["generation_lost_mw"])
            yield (
                "Lost with the plan",
                amounts if data["verdict"] == "stable" else f"at least {amounts} ({data['verdict']})",
            )
    if data["recommended"] == "no action" and "plan" in data["trajectories"]:
        why = (
            "loses no more than this plan"
            if data["verdict"] == "stable"
            else "comes to rest, and no plan did"
        )
        yield "Recommended", f"do nothing, which {why}"


def run_title(data: Row, run: str) -> str:
    """Over the curves of ``plan`` or ``no_action``. What a cascade leaves may be stable, at a cost."""
    if run == "plan":
        return f"With the plan: {data['verdict']}"
    alone = data["no_action"]
    if has_cascade(data) and alone["verdict"] == "stable":
        return f"No action: relays trip, and {alone['load_lost_mw']:.0f} MW of load is lost"
    return f"No action: {alone['verdict']}"


def cause_lines(data: Row) -> Iterator[str]:
    for cause, lost in data["no_action"].get("lost_by_cause", {}).items():
        yield f"{CAUSES.get(cause, f'{cause} relays')}: {_amounts(lost['load_mw'], lost['generation_mw'])}"


def would_trip(data: Row) -> str | None:
    if not data["would_trip"]:
        return None
    first, *others = (Action(**row) for row in data["would_trip"])
    more = f", and {len(others)} more" if others else ""
    return f"Protection is off. At {first.t:.2f} s generic relays would {first}{more}."
