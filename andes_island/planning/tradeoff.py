"""The submodular method's trade-off between coherency and imbalance."""

from collections.abc import Sequence

import pandas as pd

from ..domain.scenario import Scenario
from ..domain.settings import Settings
from ..domain.validation import validate
from ..errors import InputError
from .base_case import BaseCase

USUAL_XI = (0.0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
MAX_POINTS = 200

_COLUMNS = ("xi", "J", "imbalance_mw", "noncoherency", "flow_disrupted_mw")


def sweep(base: BaseCase, scenario: Scenario, values: Sequence[object]) -> pd.DataFrame:
    if not 1 <= len(values) <= MAX_POINTS:
        raise InputError(f"A sweep takes 1 to {MAX_POINTS} values of xi, not {len(values)}.")
    splitter, lines, rows = base.splitter(scenario), scenario.grid.branches, []
    for xi in [validate(Settings, {"xi": value}).xi for value in values]:
        split = splitter.split("submodular", splitter.count, xi)
        metrics = splitter.score(split.cut, split.coherency, xi)
        rows.append(
            {key: metrics[key] for key in _COLUMNS}
            | {"open_lines": [lines.idx[i] for i in sorted(split.cut)]}
        )
    return pd.DataFrame(rows)
