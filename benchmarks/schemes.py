"""Designed schemes on faults that they never saw, beside a single stage and the per-fault search."""

import random
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from common import Table, base_of, public_case, timed, worker_pool

from andes_island import Result, design_scheme, run_study
from andes_island.design.designer import design
from andes_island.design.entry import solved_points
from andes_island.design.task_cache import TaskCache
from andes_island.parallel.workers import Workers
from andes_island.scheme import file as scheme_file
from andes_island.study.file import read_study
from tests.replay import replay

SEED, UNSEEN, LATENCY = 2027, 200, 0.12
SWEEP = {"kind": "line-faults", "transformers": False, "clearing": [0.1, 0.2, 0.3, 0.35], "xf": 0.002}
PLAIN = {"case_events": False, "try_long_term": False}
TOY_SWEEP = {"lines": ["4-14"], "ends": "to", "clearing": [0.1, 0.29]}
# The case, the lowest voltage of its faults in kV, and the most stages.
DESIGNS = {"ieee39_full": (0, 8), "npcc": (345, 12), "activsg500": (345, 8)}


def unseen(grid, min_kv, seed=SEED, count=UNSEEN):
    """Other durations and fault impedances, and in a third of them two lines lost. The grid stays whole."""
    chance = random.Random(seed)
    lines, found = grid.branches, []
    pool = np.flatnonzero(lines.online & ~lines.transformer & (grid.buses.kv[lines.bus1] >= min_kv)).tolist()
    while len(found) < count:
        line = chance.choice(pool)
        bus = chance.choice([lines.bus1[line], lines.bus2[line]])
        others = [i for i in pool if i != line and bus in (lines.bus1[i], lines.bus2[i])]
        lost = [line, *chance.sample(others, min(len(others), chance.random() < 1 / 3))]
        if grid.opened(lost).components.max() > grid.components.max():
            continue
        clear = round(0.1 + chance.uniform(0.08, 0.37), 3)
        fault = {
            "fault": grid.buses.idx[bus],
            "at": 0.1,
            "clear": clear,
            "xf": chance.choice([0.0005, 0.001, 0.004]),
        }
        found.append(
            {
                "name": f"f{len(found)}",
                "events": [fault, *({"trip": lines.idx[i], "at": clear} for i in lost)],
            }
        )
    return found


def replayed(folder):
    return replay((folder / "islanded.json").read_text(), Result.load(folder).to_dict()["action_time"])


def score(case, defence, outcome, possible):
    rescued = outcome[outcome["outcome"] == "rescued"]
    stable = outcome["outcome"].isin(["stable alone", "false trip"])
    false_trips = (outcome["outcome"] == "false trip").sum()
    return {
        "Case": case,
        "Defence": defence,
        "Rescued": f"{len(set(rescued['name']) & possible)} of {len(possible)}",
        "False trips": f"{false_trips} of {stable.sum()}" if stable.any() else "",
        "Mean load lost": f"{rescued['load_lost_percent'].mean():.2f}%",
    }


def single_stage(study, folder):
    """The best scheme of one stage, from the evidence that the design in `folder` has gathered."""
    content = read_study({**study, "design": {"max_stages": 1}})
    with closing(Workers(None, None, False)) as workers:
        designed = design(content, solved_points(content)[0], TaskCache(folder, workers).ask)
        return scheme_file.dumps(designed.scheme, {})


def one_case(options, name, files, folder):
    """Its rows of the table, and a sentence on its cost and its replays."""
    min_kv, stages = options.sized(DESIGNS[name], (0, 1))
    sweep = {**SWEEP, "min_kv": min_kv} | options.sized({}, TOY_SWEEP)
    study = {**files, **PLAIN, "sweep": [sweep]}
    _, plain = timed(run_study, study, folder / "plain")
    _, designing = timed(design_scheme, {**study, "design": {"max_stages": stages}}, folder / "full")
    (folder / "single").mkdir(exist_ok=True)
    (folder / "single" / "scheme.toml").write_text(single_stage(study, folder / "full"))

    faults = unseen(base_of(*files.values()).grid, min_kv, count=options.sized(UNSEEN, 2))
    test = {**files, **PLAIN, "contingency": faults}
    full, single = (
        run_study({**test, "scheme": folder / kind / "scheme.toml"}, folder / f"{kind}-test")
        for kind in ("full", "single")
    )
    unstable = set(full["name"][~full["outcome"].isin(["stable alone", "false trip"])])
    test["contingency"] = [entry for entry in test["contingency"] if entry["name"] in unstable] or faults[:1]
    searched = run_study({**test, "delay": LATENCY}, folder / "search")
    possible = set(searched["name"][searched["outcome"] == "rescued"])
    with worker_pool() as pool:
        replays = list(
            pool.map(
                replayed,
                [folder / "full-test" / name for name in full["folder"][full["outcome"] == "rescued"]],
            )
        )
    used = (folder / "full" / "scheme.toml").read_text().count("[[stage]]")
    defences = {f"{used} stages": full, "1 stage": single, "per-fault search": searched}
    return [score(name, *each, possible) for each in defences.items()], (
        f"On {name} the design cost {designing / plain:.1f} plain studies, and {replays.count('holds')} of "
        f"{len(replays)} rescues hold when replayed by separate code."
    )


def schemes(options):
    cases = {name: public_case(options.cases, name) for name in options.sized(DESIGNS, ["ieee39_full"])}
    rows, remarks = [], []
    for name, files in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            more, remark = one_case(options, name, files, Path(folder))
        print(*more, remark, sep="\n", flush=True)
        rows += more
        remarks.append(remark)
    yield Table("schemes", rows, "\n".join(remarks))
