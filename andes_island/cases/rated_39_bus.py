"""The 39-bus grid that ships with ANDES has no ratings. This gives it those of MATPOWER's ``case39``."""

from dataclasses import replace

from .case import Case

NAME, UNRATED = "ieee39_rated", "ieee39_full"

_BRANCHES_BY_MVA = {
    480: "6-11",
    500: "2-3 2-25 3-4 3-18 4-14 11-12 12-13",
    600: "1-2 4-5 10-11 10-13 13-14 14-15 15-16 16-17 16-19 16-21 16-24 17-18 17-27 22-23 23-24 25-26 26-27 "
    "26-28 26-29 28-29",
    900: "2-30 5-8 6-7 7-8 8-9 9-39 10-32 19-20 19-33 20-34 21-22 22-35 23-36 25-37",
    1000: "1-39",
    1200: "5-6 29-38",
    1800: "6-31",
}


def with_ratings(case: Case) -> Case:
    rating = {
        frozenset(map(int, pair.split("-"))): mva
        for mva, pairs in _BRANCHES_BY_MVA.items()
        for pair in pairs.split()
    }
    lines = case.tables["Line"] | {
        "rate_a": [float(rating[frozenset((row["bus1"], row["bus2"]))]) for row in case.rows("Line")]
    }
    return replace(case.without("Toggle"), name=NAME, tables=case.without("Toggle").tables | {"Line": lines})
