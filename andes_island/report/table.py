"""One row for each contingency, and spreadsheets of such rows."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..domain.types import Row
from ..runtime.writing import replacing
from .losses import has_cascade

OUTCOMES = ("stable alone", "rescued", "not rescued", "inconclusive", "error", "false trip", "cascade")
RARE_OUTCOMES = ("false trip", "cascade")  # shown only where they occur


def outcome(data: Row) -> str:
    if data["error"]:
        return "error"
    if data["split_needed"] is False:
        return "false trip" if data["firings"] else "stable alone"
    if has_cascade(data) and "plan" not in data["trajectories"] and data["verdict"] != "inconclusive":
        return "cascade"
    return {"stable": "rescued", "unstable": "not rescued"}.get(data["verdict"], "inconclusive")


def summary_row(name: str, data: Row) -> Row:
    metrics = data["metrics"]
    return {
        "name": name,
        "outcome": outcome(data),
        "verdict": data["verdict"],
        "islands": len(data["islands"]),
        "lines_opened": len(data["open_lines"]),
        "load_lost_mw": round(metrics.get("load_lost_mw", 0.0), 2),
        "load_lost_percent": round(100 * metrics.get("load_lost_share", 0.0), 3),
        "generation_lost_mw": round(metrics.get("generation_lost_mw", 0.0), 2),
        "plans_tried": len(data["candidates"]),
        "open_lines": ", ".join(str(line["idx"]) for line in data["open_lines"]),
        "method": data["method"],
        "reason": data["reason"],
        "machine_data": "assumed" if data["assumed_machines"] else "from the case",
        "stages_fired": ", ".join(firing["stage"] for firing in data["firings"] or ()),
        "branches": ", ".join(map(line_name, data["open_lines"])),
        "load_lost_no_action_mw": round(data["no_action"]["load_lost_mw"], 2)
        if data["settings"].get("protection") and data["no_action"]
        else None,
        "recommended": data["recommended"],
    }


def line_name(line: Row) -> str:
    """Results of the first releases hold none."""
    return line.get("name") or f"{line['idx']} ({line['bus1']}-{line['bus2']})"


def scheme_scores(table: pd.DataFrame) -> list[Row]:
    """For the contingencies that a scheme was designed on, and for those held out."""
    scores = []
    for label, rows in (("designed on", table[~table["held_out"]]), ("held out", table[table["held_out"]])):
        alone, lost = (
            rows["outcome"].isin(["stable alone", "false trip"]),
            rows["load_lost_percent"][rows["outcome"] == "rescued"],
        )
        counts = {"rescued": len(lost), "unstable": int((~alone).sum()), "stable": int(alone.sum())}
        losses = {"mean_lost": lost.mean() if len(lost) else 0.0, "most_lost": max(lost, default=0.0)}
        scores += [
            {"label": label, **counts, "false_trips": int((rows["outcome"] == "false trip").sum()), **losses}
        ] * bool(len(rows))
    return scores


def scheme_caveats(table: pd.DataFrame) -> Iterator[str]:
    """What the scores cannot show, where a reader might think that they do."""
    unstable = ~table["outcome"].isin(["stable alone", "false trip"])
    if not table["stages_fired"].map(bool).any():
        why = "It rescues nothing." if unstable.any() else "Every contingency is stable without it."
        yield f"This scheme never fires. {why} Design it on faults that lose synchronism."
    elif not (unstable & table["held_out"]).any():
        yield (
            "No unstable contingency was held out, so nothing shows that this scheme rescues a fault that it "
            "was not designed on. Raise hold_out, or add contingencies."
        )


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """The byte-order mark tells spreadsheets that it is UTF-8."""
    with replacing(path) as scratch:
        table.map(_inert).to_csv(scratch, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = ", ".join(map(str, value)) if isinstance(value, list) else value
    risky = isinstance(text, str) and (
        text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    )
    return f"'{text}" if risky else text
