"""The terminal summary."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby

import pandas as pd

from ..domain.events import describe, from_record
from ..domain.findings import listed
from ..domain.plan import Action
from ..domain.types import Row
from . import losses
from .margins import margin_lines
from .table import OUTCOMES, RARE_OUTCOMES, scheme_caveats, scheme_scores, share_rescued_by_time

_WIDTH = 100
_MOST_ROWS, _MOST_CASCADE_ROWS = 16, 40
ISLAND_COLUMNS = {
    "load_mw": ("load MW", ".0f"),
    "generation_mw": ("gen MW", ".0f"),
    "imbalance_mw": ("surplus MW", "+.0f"),
    "inertia_mws": ("inertia MWs", ".0f"),
    "f_min": ("f min", ".2f"),
    "f_max": ("f max", ".2f"),
    "f_end": ("f end", ".2f"),
    "angle_spread": ("angle", ".0f"),
    "v_min_end": ("V min", ".3f"),
    "v_max_end": ("V max", ".3f"),
}


def sequence(data: Row) -> list[tuple[float, str]]:
    """The disturbance and the actions, in order of time. Loads that are lost together share a line."""
    steps = [
        (row["t"], f"disturbance: {describe(from_record(row), row.get('name', ''))}")
        for row in data["disturbance"]
    ]
    for (t, kind, cause, relay), rows in groupby(
        data["actions"], lambda row: (row["t"], row["kind"], row["cause"], row.get("relay"))
    ):
        actions = [Action(**row) for row in rows]
        if kind == "shed_load" and cause in ("protection", "stranded") and len(actions) > 2:
            why = f"{relay} relays" if relay else losses.CAUSES[cause]
            steps.append((t, f"shed {sum(a.mw for a in actions):.1f} MW of {len(actions)} loads ({why})"))
        else:
            steps += [(t, str(action)) for action in actions]
    return sorted(steps, key=lambda step: step[0])


def island_table(data: Row) -> list[dict[str, str]]:
    return [
        {"island": str(k), "buses": str(len(island["buses"])), "units": str(len(island["machines"]))}
        | {
            title: "-" if island[key] is None else format(island[key], spec)
            for key, (title, spec) in ISLAND_COLUMNS.items()
            if key in island
        }
        for k, island in enumerate(data["islands"], 1)
    ]


def findings(rows: Iterable[Row]) -> Iterator[str]:
    for row in sorted(rows, key=lambda row: not row["undermines"]):
        yield _wrap(row["text"], "  ! " if row["undermines"] else "  - ")


def check_page(page: Row) -> str:
    lines = [f"{page['case']}: {page['size']}"]
    if records := page["records"]:
        width = max(len(row["kind"]) for row in records)
        lines += ["", f"{'record':{width}}   count        MW  became"]
        for row in records:
            mw = "" if row["mw"] is None else f"{row['mw']:.0f}"
            lines.append(f"{row['kind']:{width}} {row['count']:7} {mw:>9}  {row['fate']}")
    lines += ["", _wrap(page["operating_point"])] * all(
        page["operating_point"] not in text for text in ("", *(row["text"] for row in page["findings"]))
    )
    lines += [*[""] * bool(page["findings"]), *findings(page["findings"]), ""]
    ending = (
        "Nothing undermines a verdict." if page["sound"] else "Items marked ! leave no trustworthy verdict."
    )
    return "\n".join([*lines, ending])


def summary(data: Row) -> str:
    return "\n".join(_summary(data))


def study_summary(table: pd.DataFrame) -> str:
    if "point" in table:
        return "\n\n".join(
            f"Point {point}\n{study_summary(rows.drop(columns='point'))}"
            if rows["name"].iloc[0]
            else _wrap(rows["reason"].iloc[0], f"Point {point}: ")
            for point, rows in table.groupby("point", sort=False)
        )
    counts = ", ".join(
        f"{(table['outcome'] == name).sum()} {name}"
        for name in OUTCOMES
        if name not in RARE_OUTCOMES or name in set(table["outcome"])
    )
    lines = [f"{len(table)} contingencies: {counts}"]
    if table["load_lost_no_action_mw"].notna().any():
        alone, planned = (table[name].sum() for name in ("load_lost_no_action_mw", "load_lost_mw"))
        lines.insert(0, f"Load lost in all: {alone:.0f} MW with no action, {planned:.0f} MW as studied")
    if len(lost := table["load_lost_percent"][table["outcome"] == "rescued"]):
        lines.append(
            f"Rescues lose {lost.mean():.2f}% of the load on average, and {lost.max():.2f}% at most."
        )
    if (table["machine_data"] == "assumed").any():
        lines.append("Machine data is assumed.")
    if len(outside := table["outside_envelope"][table["outside_envelope"] != ""]):
        lines.append(_wrap(f"The scheme is outside its envelope: {outside.iloc[0]}."))
    failed = table[table["verdict"] != "stable"]
    lines += [_wrap(f"{row.name}: {row.reason}", "  ! ") for row in failed.head(_MOST_ROWS).itertuples()]
    return "\n".join(
        lines + [f"  and {len(failed) - _MOST_ROWS} more, in summary.csv"] * (len(failed) > _MOST_ROWS)
    )


def scheme_summary(table: pd.DataFrame) -> str:
    scores = [
        _wrap(
            f"{score['rescued']} of {score['unstable']} unstable faults rescued, {score['false_trips']} "
            "false "
            f"trip(s) in {score['stable']} stable ones. A rescue loses {score['mean_lost']:.2f}% of the "
            "load and "
            f"{score['mean_generation_mw']:.0f} MW of generation on average.",
            f"{score['label'][0].upper()}{score['label'][1:]}: ",
        )
        for score in scheme_scores(table)
    ]
    if (share := share_rescued_by_time(table)) is not None:
        scores.append(f"With each point counted by its weight, {share:.1%} are rescued.")
    return "\n".join([*scores, *map(_wrap, scheme_caveats(table))])


def _wrap(text: str, lead: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead))


def _summary(data: Row) -> Iterator[str]:
    if data["error"]:
        yield _wrap(data["reason"], f"{data['case']}: ")
        return
    metrics, steps = data["metrics"], sequence(data)
    counts = f"{len(data['islands'])} island(s), {len(data['open_lines'])} line(s) opened"
    yield from (f"{label + ':':21}{words}" for label, words in losses.loss_lines(data))
    yield f"{data['case']}: {counts} ({data['method']})"
    yield _wrap(
        f"{data['verdict'].upper()}: {data['reason']}" if data["verdict"] else "not simulated", "Verdict:   "
    )
    if alone := data["no_action"]:
        need = {True: "action is needed", False: "no split was needed", None: "need unknown"}[
            data["split_needed"]
        ]
        if losses.has_cascade(data):
            first = next(Action(**row) for row in alone["actions"] if row["cause"] == "protection")
            yield _wrap(f"relays trip from {first.t:.2f} s on, so {need}. First they {first}", "No action: ")
            yield from (_wrap(words, " " * 11) for words in losses.cause_lines(data))
        else:
            cause = f": {alone['reason']}" if data["split_needed"] else ""
            yield _wrap(f"{alone['verdict']}, so {need}{cause}", "No action: ")
    yield (
        f"Lost:      {metrics['load_lost_mw']:.1f} MW of load ({metrics['load_lost_share']:.2%}), "
        f"{metrics['generation_lost_mw']:.1f} MW of generation"
    )
    if warning := losses.would_trip(data):
        yield f"Relays:    {warning}"
    if data["latest_time"] is not None:
        yield f"Latest:    the plan still holds if it starts at {data['latest_time']:.3f} s"
    for k, (label, words) in enumerate(margin_lines(data)):
        yield _wrap(f"{label}: {words}", "Margins:   " if not k else " " * 11)
    for firing in data["firings"] or ():
        yield (
            f"Fired:     stage {firing['stage']} at {firing['trigger']:.3f} s, acting at {firing['t']:.3f} s"
        )
    if data["needs_models"]:
        yield _wrap(
            f"islanded.json needs 'import andes_island' for {listed(data['needs_models'])}", "Replay:    "
        )
    yield from (_wrap(note, "Note:      ") for note in data["notes"])
    yield ""
    most = _MOST_CASCADE_ROWS if losses.has_cascade(data) else _MOST_ROWS
    yield from (f"  {t:7.3f} s  {text}" for t, text in steps[:most])
    if len(steps) > most:
        yield f"  and {len(steps) - most} more steps, in result.json"
    if data["islands"]:
        yield "\n" + pd.DataFrame(island_table(data)).to_string(index=False, max_rows=_MOST_ROWS)
    if "J" in metrics:
        yield f"\nReference machines at buses {listed(data['references'], _MOST_ROWS)}"
        yield (
            f"J {metrics['J']:.4g}, sqrt f {metrics['imbalance_mw']:.1f} MW, "
            f"sqrt F {metrics['bounded_imbalance_mw']:.1f} MW, "
            f"non-coherency {metrics['noncoherency']:.4g}, "
            f"{len(data['open_lines'])} line(s), flow disrupted {metrics['flow_disrupted_mw']:.0f} MW"
        )
    if proof := data["certificate"]:
        figures = f"objective {proof['objective']:.6g}, bound {proof['bound']:.6g}, gap {proof['gap']:.2%}"
        yield f"Exact solver ({proof['status']}): {figures}"
    if len(data["candidates"]) > 1:
        holding = sum(row["verdict"] == "stable" for row in data["candidates"])
        yield f"Simulated {len(data['candidates'])} plans, of which {holding} held; result.json lists them."
    if data["findings"]:
        yield "\nThis rests on:"
        yield from findings(data["findings"])
