"""Runs every benchmark, or those that are named, and writes their tables into docs/method/benchmarks.md."""

import argparse
import os
import sys
import time
from pathlib import Path
from unittest import mock

from common import ROOT, Needs, Options  # isort: skip

import against_griddyn
import against_ramses
import against_steps
import blind
import cascades
import collapses
import design_constants
import differential
import envelope
import fresh_install
import heuristics
import islands
import long_term
import page
import psse
import recordings
import rescue
import schemes
import solvers
import speed
import studies
import texas

from tests.hasty import hasty_designs

# Each is called with the `Options`, and yields its tables.
PARTS = {
    "psse": psse.reference,
    "differential": differential.shipped_cases,
    "recordings": recordings.groups,
    "rescue": rescue.fixed_list,
    "unseen": rescue.drawn_faults,
    "loads": rescue.load_models,
    "profile": rescue.profile,
    "texas": texas.texas,
    "cascades": cascades.cascades,
    "cascades-texas": collapses.plans,
    "followed": collapses.followed,
    "long-cascade": collapses.half_an_hour,
    "collapse-10k": collapses.western,
    "relays": cascades.overhead,
    "blind": blind.against_the_search,
    "splits-texas": texas.splits,
    "nordic": long_term.nordic,
    "long-term": long_term.rescues,
    "minutes-texas": long_term.ten_minutes,
    "towns": islands.towns,
    "city-texas": islands.city,
    "ufls": islands.load_shedding,
    "restore": islands.restorations,
    "heuristics": heuristics.of_the_search,
    "schemes": schemes.schemes,
    "envelope": envelope.envelopes,
    "design-constants": design_constants.switched_off,
    "quality": solvers.quality,
    "closed-form": solvers.closed_form,
    "exact": solvers.exact,
    "verification": speed.verification,
    "griddyn": against_griddyn.compare,
    "steps": against_steps.compare,
    "ramses": against_ramses.compare,
    "install": fresh_install.without_compiler,
    "growth": speed.growth,
    "scale": speed.scale,
    "reading": speed.reading,
    "studies": studies.studies,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    add("--cases", metavar="DIR", help="holds the public cases, each a folder with a raw and a dyr")
    add("--reference", metavar="DIR", help="holds PSS/E's trajectories, listed in cases.toml")
    add("--griddyn", metavar="PYTHON", help="a Python that has the package griddyn")
    add("--steps", metavar="COMMAND", help="starts a Python that has the package stepspy")
    add("--ramses", metavar="DIR", help="holds the .dat files of the Nordic system's point B")
    add("--toy", action="store_true", help="run at a size that only shows that each part works")
    add("--most", type=int, metavar="N", help="draw no more than that many cases of a kind")
    add("--page", type=Path, help="the page to write into; at toy size there is none by default")
    args = parser.parse_args()
    if unknown := [name for name in args.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]}. Choose from {', '.join(PARTS)}.")
    options = Options(args.cases, args.reference, args.griddyn, args.steps, args.toy, args.most, args.ramses)
    if args.toy:
        hasty_designs()
        if hasattr(os, "sched_setaffinity"):  # starting a second worker would cost more than it saves
            cores = sorted(os.sched_getaffinity(0))
            mock.patch("os.sched_getaffinity", lambda _: cores[:1]).start()
    path, left_out = args.page or (None if args.toy else ROOT / "docs" / "method" / "benchmarks.md"), 0
    for name in args.parts or PARTS:
        began = time.monotonic()
        try:
            for table in PARTS[name](options):
                print(f"\n{table.name}\n\n{page.markdown(table)}", flush=True)
                if path:
                    page.write(path, table)
            print(f"\n{name} took {time.monotonic() - began:.0f} s.", flush=True)
        except Needs as missing:
            print(f"\n{name} is left out. It needs {missing}.", file=sys.stderr)
            left_out += 1
    return 2 if left_out and args.parts else 0


if __name__ == "__main__":
    sys.exit(main())
