"""What each constant of the design of schemes buys, on faults and points that the design never saw."""

import tempfile
from contextlib import closing
from pathlib import Path
from unittest import mock

import numpy as np
from common import Table
from envelope import TOY, scores, tried
from schemes import PLAIN, SWEEP

from andes_island.design.designer import design
from andes_island.design.entry import solved_points
from andes_island.design.task_cache import TaskCache
from andes_island.parallel.workers import Workers
from andes_island.scheme import file as scheme_file
from andes_island.study.file import read_study

STUDY = {
    "case": "ieee39_full",
    "design": {"max_stages": 12},
    "sweep": [{**SWEEP, "clearing": [0.2, 0.35]}],
    "point": [{"name": "base"}, {"name": "light", "load": 0.85}, {"name": "out", "out": ["16-17"]}],
}
# By module, the value at which each has the least effect. Those of the workers are out of reach here.
OFF = {
    "selection": {
        "_CAUTION": 0, "_LEAST_SCORE": 0, "_SPARE_WEIGHT": 0, "_ENOUGH_SPARE": 1e-9, "_HARM": 0,
        "_WORTH_A_STAGE": 1e-3, "_WORTH_A_CONDITION": 0, "_ROUNDS": 1,
    },
    "action_sets": {
        "_SEARCH_DELAYS": np.array([0.05]), "_SEARCHED": 4, "_SAMPLED": 1, "_ACTING": 0,
        "_UNLIKE_ANGLE": 1e9, "_UNLIKE_LOAD": 1e9, "_UNLIKE_TIME": 1e9, "_UNLIKE_LINES": 1e9,
    },
    "drafter": {"_SEARCHES": 1, "_CHECKS": 1},
    "relief": {"_QUICKEST": 0.1, "_SLOWEST": 1e9, "_SIZES": (0.05,), "_SAMPLED": 1},
    "rules": {"_MOST_OUTAGES": 0, "_WORTH_A_RULE": 1e9, "_REDISPATCH": 1e9},
    "survey": {"_LEFT_TO_RELIEF": 0},
    "trials": {"_DELAYS": np.array([0.0])},
    "triggers": {"LEADS": (0.0,), "_HEADROOM": (0.08,), "_LEAST": 0, "_MOST_BUSES": 4},
    "sampling": {"_DRAWS": 1, "_OF_CRITICAL": 0},
    "variants": {"_DURATIONS": (1, 1), "_IMPEDANCES": (1, 1), "_TWO_LINES": 0},
}  # fmt: skip


def _row(label, study, folder, size, known):
    """The designs share one folder, so that each simulation is made once, and each scheme is tried once."""
    content = read_study({**study, **PLAIN})
    with closing(Workers(None, None, False)) as workers:
        scheme = design(content, solved_points(content)[0], TaskCache(folder, workers).ask).scheme
    if (text := scheme_file.dumps(scheme, {})) not in known:
        (path := folder / "scheme.toml").write_text(text)
        known[text] = scores(tried(study, path, folder / label.strip("`"), **size))
    row = {"Without": label, "Stages": len(scheme.stage)} | known[text]
    print(row, flush=True)
    return row


def switched_off(options):
    study, size = options.sized((STUDY, {"faults": 120, "levels": 2}), (TOY, {"faults": 1, "levels": 1}))
    changes = {f"{module}.{name}": value for module, values in OFF.items() for name, value in values.items()}
    with tempfile.TemporaryDirectory() as scratch:
        folder, known, seeds = Path(scratch), {}, range(options.sized(3, 0))
        rows = [_row(f"nothing, seed {seed}", {**study, "seed": seed}, folder, size, known) for seed in seeds]
        for k, (name, value) in enumerate(changes.items()):
            with mock.patch(f"andes_island.design.{name}", value):
                if k == 0 or not options.toy:
                    rows.append(_row(f"`{name}`", study, folder, size, known))
    yield Table("design-constants", rows)
