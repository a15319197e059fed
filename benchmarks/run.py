"""Runs every benchmark, or those that are named, and prints the tables of docs/method/benchmarks.md."""

import argparse

import against_griddyn
import against_steps
import cascades
import differential
import envelope
import fresh_install
import heuristics
import psse
import rescue
import schemes
import solvers
import speed
import studies
import texas

PARTS = {
    "psse": lambda: psse.reference(args.reference or parser.error("psse needs --reference")),
    "differential": differential.shipped_cases,
    "rescue": rescue.fixed_list,
    "unseen": rescue.drawn_faults,
    "texas": lambda: texas.texas(args.cases),
    "profile": lambda: rescue.profile(args.cases),
    "loads": rescue.load_models,
    "heuristics": heuristics.ablation,
    "schemes": lambda: schemes.schemes(args.cases),
    "envelope": envelope.envelopes,
    "cascades": lambda: cascades.cascades(args.cases),
    "cascades-texas": lambda: cascades.cascades(args.cases, cascades.texas_faults),
    "relays": lambda: cascades.overhead(args.cases),
    "quality": solvers.quality,
    "closed-form": solvers.closed_form,
    "exact": solvers.exact,
    "verification": lambda: speed.verification(args.cases),
    "griddyn": lambda: against_griddyn.compare(
        args.cases, args.griddyn or parser.error("griddyn needs --griddyn")
    ),
    "steps": lambda: against_steps.compare(args.cases, args.steps or parser.error("steps needs --steps")),
    "install": fresh_install.without_compiler,
    "growth": speed.growth,
    "scale": speed.scale,
    "reading": speed.reading,
    "studies": studies.studies,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
parser.add_argument(
    "--cases", metavar="DIR", help="holds the public cases, each a folder with a raw and a dyr"
)
parser.add_argument("--reference", metavar="DIR", help="holds PSS/E's trajectories, listed in cases.toml")
parser.add_argument("--griddyn", metavar="PYTHON", help="a Python that has the package griddyn")
parser.add_argument("--steps", metavar="COMMAND", help="starts a Python that has the package stepspy")
if __name__ == "__main__":
    args = parser.parse_args()
    for part in args.parts or PARTS:
        PARTS[part]()
