"""Prints Tables I and II of Liu et al. beside our figures, then runs their 118-bus case. Needs PYPOWER."""

import math

import pandas as pd
from paper_case import paper_system

import andes_island


def row(label, island, printed, **settings):
    island.config.update(settings)
    result = island.plan()
    ours = result.metrics["J"], result.metrics["imbalance_mw"], math.sqrt(result.metrics["noncoherency"])
    figures = {}
    for name, theirs, mine, digits in zip(("J", "sqrt f", "H"), printed, ours, (4, 1, 4), strict=True):
        figures |= {f"{name} paper": theirs, f"{name} ours": round(mine, digits)}
    cut = " ".join(f"{line.bus1}-{line.bus2}" for line in result.open_lines.itertuples())
    return {"": label, **figures, "our cut": cut}


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, na_rep='-')}")


island = paper_system().Island
show(
    "Table I (H is the norm of L - Lg, as the paper prints it)",
    [
        row("proposed", island, (0.1696, 241.1, 1.4237)),
        row("spectral", island, (0.2149, 330.3, 1.3104), method="spectral"),
    ],
)
show(
    "Table II",
    [
        row("xi = 0", island, (math.nan, 758.3, 1.3104), method="submodular", xi=0),
        row("xi = 1e-5", island, (math.nan, 28.5, 1.5900), xi=1e-5),
    ],
)

island = andes_island.load_case("matpower/case118.m", assume_machines=True).Island
island.config.update(model="terminal", islands=3, xi=1e-6)
show(
    "Table III (118 buses; the paper gives neither its machine data nor its operating point)",
    [
        row("proposed", island, (0.0524, 9.7, 1.4515), method="submodular"),
        row("spectral", island, (0.0527, 22.1, 1.4515), method="spectral"),
    ],
)
print(island.result.to_dict()["assumed_machines"])
