"""A study built in Python: how long may a fault at bus 14 last before the grid must be split?"""

import andes_island

study = {
    "case": "ieee39/ieee39_full.xlsx",
    "contingency": [
        {
            "name": f"bus14-{ms}ms",
            "events": [
                {"fault": 14, "at": 0.1, "clear": 0.1 + ms / 1000, "xf": 0.002},
                {"trip": "4-14", "at": 0.1 + ms / 1000},
            ],
        }
        for ms in (100, 200, 300)
    ],
}
table = andes_island.run_study(study, "clearing_study")
print(table[["name", "outcome", "open_lines", "load_lost_mw"]].to_string(index=False))
