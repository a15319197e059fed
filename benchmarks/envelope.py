"""One scheme for many operating points, tried on fresh faults and points inside its envelope."""

import random
import resource
import tempfile
from pathlib import Path

import pandas as pd
from common import Table
from schemes import PLAIN, SWEEP, TOY_SWEEP, unseen

from andes_island import design_scheme, run_study
from andes_island.report.table import score_of
from andes_island.study.at_point import at_point
from andes_island.study.file import read_study

SEED, LEVELS = 2037, 3  # fresh load levels for each set of outages
IEEE39 = {
    "case": "ieee39_full",
    "design": {"max_stages": 16},
    "sweep": [SWEEP],
    "point": [
        {"name": "base"},
        {"name": "light", "load": 0.8},
        {"name": "peak", "load": 1.05},
        *({"name": f"{line} out", "out": [line]} for line in ("16-17", "2-25", "5-6")),
        {"name": "unit 32 off", "load": 0.9, "units_off": ["bus 32"]},
    ],
}
NPCC = {
    "case": "npcc",
    "design": {"max_stages": 24},
    "sweep": [{**SWEEP, "min_kv": 345, "clearing": [0.2, 0.35]}],
    "point": [{"name": "base"}, {"name": "light", "load": 0.9}, {"name": "7-8 out", "out": ["7-8"]}],
}
DESIGNS = {"39 buses": IEEE39, "39 buses, PMU": {**IEEE39, "pmu": True}, "npcc": NPCC}
TOY = {
    "case": "ieee39_full",
    "design": {"max_stages": 1},
    "sweep": [SWEEP | TOY_SWEEP],
    "point": IEEE39["point"][:2],
}
FAULTS = {"39 buses": 200, "39 buses, PMU": 100, "npcc": 100}  # at each fresh point


def cpu_seconds():
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def designed(study, folder):
    """Gives the processor time that it took."""
    began = cpu_seconds()
    design_scheme({**study, "case_events": False}, folder)
    return cpu_seconds() - began


def fresh_points(study, chance, levels):
    loads = [point.get("load", 1.0) for point in study["point"]]
    states = {
        repr(state := {key: point.get(key, []) for key in ("out", "units_off")}): state
        for point in study["point"]
    }
    for state in states.values():
        for _ in range(levels):
            load = round(chance.uniform(min(loads), max(loads)), 3)
            yield {
                "name": " ".join([*state["out"], *state["units_off"], f"load {load}"]),
                "load": load,
                **state,
            }


def tried(study, scheme, folder, faults, seed=SEED, levels=LEVELS):
    """A PMU gets other draws than those that the design saw."""
    chance, found = random.Random(seed), []
    for point in fresh_points(study, chance, levels):
        test = {"case": study["case"], **PLAIN, "scheme": scheme, "point": [point]}
        test["pmu"] = study.get("pmu", False) and {"seed": seed}
        content = read_study({**test, "sweep": study["sweep"]})
        grid = at_point(content, content.points[0]).grid
        test["contingency"] = unseen(grid, study["sweep"][0].get("min_kv", 0), chance.random(), faults)
        found.append(run_study(test, folder / point["name"]))
    return pd.concat(found)


def scores(rows):
    whole = score_of("all", rows)
    points = [score_of(*group) for group in rows.groupby("point")]
    worst = min(points, key=lambda score: score.rescued / score.unstable if score.unstable else 1)
    return {
        "Rescued": f"{whole.rescued} of {whole.unstable} ({whole.rescued / max(whole.unstable, 1):.1%})",
        "At the worst point": f"{worst.rescued} of {worst.unstable}",
        "False trips": f"{whole.false_trips} of {whole.stable:,}",
        "Made unstable": whole.made_unstable,
        "Mean load lost": f"{whole.mean_lost:.1f}%",
    }


def envelopes(options):
    rows = []
    for name, study in options.sized(DESIGNS, {"toy": TOY}).items():
        with tempfile.TemporaryDirectory() as scratch:
            folder, size = Path(scratch), options.sized((FAULTS.get(name), SEED, LEVELS), (2, SEED, 1))
            several = designed(study, folder / "all")
            one = several if options.toy else designed({**study, "point": []}, folder / "one")
            found = scores(tried(study, folder / "all" / "scheme.toml", folder / "test", *size))
        cost = {"Processor time": f"{several:.0f} s", "In designs at one point": f"{several / one:.1f}"}
        rows.append({"Design": name, "Points": len(study["point"])} | found | cost)
        print(rows[-1], flush=True)
    yield Table("envelope", rows)
