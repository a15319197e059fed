"""Figures. They use no pyplot state, so they need no display."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..domain.types import Array, Row
from .losses import run_title
from .margins import bars
from .network import CUT, DEAD, Network, colour

_LABEL_UP_TO = 200
_LEGEND_ISLANDS = 8


def titled(width: float, height: float, title: str, assumed: object) -> Figure:
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    figure.suptitle(title + " (machine data assumed)" * bool(assumed), parse_math=False)
    return figure


def write_png(figure: Figure, target: Path | BinaryIO) -> None:
    """``savefig`` would draw it twice."""
    FigureCanvasAgg(figure).print_png(target, pil_kwargs={"compress_level": 3})


def _title(data: Row) -> str:
    return f"{data['case']}: {len(data['islands'])} island(s), {data['verdict'] or 'not simulated'}"


def _island_keys(count: int) -> list[Line2D]:
    return [
        Line2D([], [], color=colour(k), lw=4, label=f"island {k}")
        for k in range(1, min(count, _LEGEND_ISLANDS) + 1)
    ]


def dots(axes: Axes, xy: Array, **style: Any) -> None:
    axes.scatter(xy[:, 0], xy[:, 1], **style)


def label_buses(axes: Axes, net: Network) -> None:
    size = len(net.buses)
    for bus, place in zip(net.buses, net.xy, strict=True) if size <= _LABEL_UP_TO else ():
        axes.annotate(
            str(bus), place, (4, 4), textcoords="offset points", size=8 if size < 60 else 5, parse_math=False
        )


def network(data: Row) -> Figure:
    net, figure = Network(data), titled(9, 6.5, _title(data), data["assumed_machines"])
    axes, xy, size = figure.subplots(), net.xy, len(net.buses)
    colours, width = np.array([colour(k) for k in net.island]), float(np.clip(12 / size**0.5, 0.3, 1.5))
    closed, keys = ~(net.cut | net.tripped), _island_keys(len(data["islands"]))
    axes.add_collection(
        LineCollection(
            list(xy[net.ends[closed]]), colors=colours[net.ends[closed, 0]], linewidths=width, zorder=1
        )
    )
    for mask, label, shade, style in ((net.tripped, "lost", DEAD, ":"), (net.cut, "opened", CUT, "--")):
        if mask.any():
            segments = xy[net.ends[mask]]
            axes.add_collection(
                LineCollection(list(segments), colors=shade, linewidths=1.5 * width, linestyles=style)
            )
            keys.append(Line2D([], [], color=shade, ls=style, label=label))
    area = float(np.clip(2500 / size, 0.5, 45))
    dots(axes, xy, s=area, c=colours, linewidths=0, zorder=2)
    at, mark = net.machine_buses, float(np.clip(1500 / max(net.cut.sum(), 1), 3, 45))
    dots(
        axes,
        xy[at],
        s=2 * area,
        c=colours[at],
        marker="s",
        edgecolors="black",
        linewidths=width / 2,
        zorder=3,
    )
    dots(axes, xy[net.ends[net.cut]].mean(axis=1), s=mark, c=CUT, linewidths=mark / 25, marker="x", zorder=4)
    keys.append(Line2D([], [], ls="", marker="s", mfc="white", mec="black", label="machine"))
    if net.faults:
        dots(axes, xy[net.faults], s=220, marker="*", c="yellow", edgecolors="black", zorder=5)
        keys.append(Line2D([], [], ls="", marker="*", ms=12, mfc="yellow", mec="black", label="fault"))
    label_buses(axes, net)
    axes.set_axis_off()
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 7), frameon=False)
    return figure


def trajectories(data: Row) -> Figure:
    runs, limits = data["trajectories"], data["limits"]
    figure = titled(2 + 4.5 * len(runs), 8, _title(data), data["assumed_machines"])
    panels = figure.subplots(3, len(runs), sharex="col", sharey="row", squeeze=False)
    for (name, run), (frequency, angles, voltages) in zip(runs.items(), panels.T, strict=True):
        frequency.set_title(run_title(data, name))
        t = run["t"]
        for k in range(len(run["frequency"])):
            shade = colour(k + 1) if name == "plan" else "#333333"
            curve = {key: np.array(run[key][k], float) for key in ("frequency", "spread", "v_low", "v_high")}
            frequency.plot(t, curve["frequency"], color=shade)
            angles.plot(t, curve["spread"], color=shade)
            voltages.plot(t, curve["v_low"], t, curve["v_high"], color=shade, lw=1)
            voltages.fill_between(t, curve["v_low"], curve["v_high"], color=shade, alpha=0.15, lw=0)
        for machine in run["angles"]:
            shade = colour(machine["island"]) if name == "plan" else "#333333"
            angles.plot(t, np.array(machine["degrees"], float), color=shade, lw=0.6, alpha=0.5)
        _limits(frequency, [limits["f_min"], limits["f_max"]], [limits["f_end_min"], limits["f_end_max"]])
        _limits(angles, [limits["angle_limit"]], [])
        _limits(voltages, [], [limits["v_min"], limits["v_max"]])
        for axes in (frequency, angles, voltages) if name == "plan" else ():
            axes.axvline(data["action_time"], color="black", lw=0.6)
        voltages.set_xlabel("time (s)")
    low, high = panels[1, 0].get_ylim()
    panels[1, 0].set_ylim(max(low, -1.5 * limits["angle_limit"]), min(high, 1.5 * limits["angle_limit"]))
    labels = ("frequency (Hz)", "angle moved (degrees)\nwidest pair; thin: machines", "voltage at loads (pu)")
    for axes, label in zip(panels[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    keys = _island_keys(len(data["islands"])) if "plan" in runs else []
    keys += [
        Line2D([], [], color=CUT, ls=style, label=label)
        for style, label in (("--", "limit"), (":", "limit at the end"))
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 6), frameon=False)
    return figure


def _limits(axes: Axes, always: list[float], at_the_end: list[float]) -> None:
    for values, style in ((always, "--"), (at_the_end, ":")):
        for value in values:
            axes.axhline(value, color=CUT, ls=style, lw=1)
    axes.grid(alpha=0.2)


def margins(data: Row) -> Figure:
    found, nearness = bars(data["margins"]), data["margins"]["nearness"]
    models = ", ".join(f"{name} {row['verdict']}" for name, row in data["margins"]["load_models"].items())
    figure = titled(
        11,
        1.6 + 0.42 * max(len(found), len(nearness)),
        f"{data['case']}: margins of the plan",
        data["assumed_machines"],
    )
    left, right = figure.subplots(1, 2)
    for row, bar in enumerate(found):
        full = max(max(b["fails"] or b["holds"] for b in found if b["unit"] == bar["unit"]), 1)
        left.barh(row, bar["holds"] / full, color=colour(3), height=0.35)
        if bar["fails"] is not None:
            left.barh(
                row, 1.1 - bar["fails"] / full, left=bar["fails"] / full, color=CUT, alpha=0.35, height=0.35
            )
        left.text(0, row - 0.24, bar["words"], size=8)
    left.set(xlim=(0, 1.1), ylim=(len(found) - 0.5, -0.7), xticks=[], title="What may change")
    left.set_yticks(range(len(found)), [bar["label"] for bar in found])
    left.set_xlabel(f"load models: {models}" * bool(models), size=8)
    right.barh(
        [row["criterion"] for row in nearness],
        [100 * row["used"] for row in nearness],
        color=colour(1),
        height=0.5,
    )
    right.axvline(100, color=CUT, ls="--", lw=1)
    right.set(xlim=(0, 105), xlabel="% of the way to the limit", title="How near each criterion came")
    right.invert_yaxis()
    return figure


def tradeoff(table: pd.DataFrame, case: str, assumed: object) -> Figure:
    figure = titled(7, 4.5, f"{case}: coherency against imbalance", assumed)
    axes = figure.subplots()
    axes.plot(table["imbalance_mw"], table["noncoherency"], "o-", color=colour(1))
    for (x, y), xi in table.round({"imbalance_mw": 3, "noncoherency": 6}).groupby(
        ["imbalance_mw", "noncoherency"]
    )["xi"]:
        label = "xi = " + " to ".join(dict.fromkeys(f"{value:g}" for value in (xi.min(), xi.max())))
        axes.annotate(label, (x, y), (6, 6), textcoords="offset points", size=8)
    axes.set(xlabel="imbalance, sqrt f (MW)", ylabel="non-coherency")
    axes.margins(0.2)
    axes.grid(alpha=0.2)
    return figure
