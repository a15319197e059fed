"""A result's margins in words, and as the bars of a picture."""

from collections.abc import Iterator

from ..domain.types import Row

# Each with its label, and the factor to its unit.
BRACKETS = {
    "late": ("acting later", 1000, "ms"),
    "longer_fault": ("a longer fault", 1000, "ms"),
    "more_load": ("more load", 100, "%"),
    "clearing_without_plan": ("critical clearing time, no action", 1000, "ms"),
    "clearing_with_plan": ("critical clearing time, this plan", 1000, "ms"),
}


def bars(margins: Row) -> list[Row]:
    """The brackets that were measured, each with its words."""
    found = []
    for key, (label, factor, unit) in BRACKETS.items():
        if bracket := margins.get(key):
            holds, fails = (
                None if bracket[end] is None else bracket[end] * factor for end in ("holds", "fails")
            )
            words = [f"holds at {holds:.0f} {unit}"] if holds is not None else []
            words += [f"fails at {fails:.0f} {unit}"] if fails is not None else []
            words += (
                ["cut short by margin_time"]
                if not bracket["finished"]
                else ["the most tried"] * (fails is None)
            )
            found.append(
                {"label": label, "holds": holds or 0, "fails": fails, "unit": unit, "words": ", ".join(words)}
            )
    return found


def margin_lines(data: Row) -> Iterator[tuple[str, str]]:
    if not (margins := data["margins"]):
        return
    yield from ((bar["label"], bar["words"]) for bar in bars(margins))
    if models := margins["load_models"]:
        yield "load models", ", ".join(f"{name} {found['verdict']}" for name, found in models.items())
    if rows := margins["nearness"]:
        row = max(rows, key=lambda row: row["used"])
        yield (
            "nearest criterion",
            f"{row['criterion']}, {row['used']:.0%} of the way to its limit ({row['where']})",
        )
    if not margins["finished"]:
        yield "the rest", "not measured; raise margin_time"
