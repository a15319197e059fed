"""Runs every benchmark, or those that are named, and prints the tables of docs/benchmarks.md."""

import argparse

import common  # noqa: F401  (before NumPy is imported)
import rescue
import solvers
import speed
import studies

PARTS = {
    "rescue": rescue.fixed_list,
    "unseen": rescue.drawn_faults,
    "quality": solvers.quality,
    "closed-form": solvers.closed_form,
    "exact": solvers.exact,
    "verification": speed.verification,
    "scale": speed.scale,
    "studies": studies.studies,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
for part in parser.parse_args().parts or PARTS:
    PARTS[part]()
