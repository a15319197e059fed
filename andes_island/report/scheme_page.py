"""The ``report.html`` of a designed scheme: one file, with its pictures inside."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING

from ..domain.types import Row
from .html import write_page
from .table import scheme_caveats, scheme_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_scheme_report(path: Path, review: Row) -> None:
    from . import scheme_figures  # Matplotlib is slow to import

    table, stages = review["table"], review["stages"]
    pictures = {"coverage": _inline(scheme_figures.coverage(review["coverage"]))}
    if stages and review["network"]:
        if on_angles := [stage for stage in stages if stage["threshold"] is not None]:
            pictures["thresholds"] = _inline(scheme_figures.thresholds(on_angles))
        pictures["cuts"] = _inline(scheme_figures.cuts(stages, review["network"]))
    write_page(
        path,
        "scheme.html",
        **review,
        scores=scheme_scores(table),
        caveats=list(scheme_caveats(table)),
        missed=table[~table["outcome"].isin(["stable alone", "rescued", "false trip"])].to_dict("records"),
        false_trips=table[table["outcome"] == "false trip"].to_dict("records"),
        lost=dict(zip(table["name"], table["load_lost_percent"], strict=True)),
        pictures=pictures,
    )


def _inline(figure: "Figure") -> str:
    from .figures import write_png

    write_png(figure, buffer := io.BytesIO())
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
