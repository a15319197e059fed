"""The commands that run many contingencies: study and scheme. Each returns the exit status."""

import logging
from argparse import Namespace

from ..design import entry
from ..report import text
from ..study.runner import default_folder, run_study

logger = logging.getLogger(__name__)


def study(args: Namespace) -> int:
    folder = args.output_path or default_folder(args.file)
    table = run_study(args.file, folder, ncpu=args.ncpu, scheduler=args.scheduler, progress=True)
    print(table.to_json(orient="records") if args.json else text.study_summary(table))
    logger.info("Written to %s; open report.html.", folder)
    return int((table["verdict"] != "stable").any())


def scheme(args: Namespace) -> int:
    folder = args.output_path or entry.default_folder(args.file)
    table = entry.design_scheme(args.file, folder, ncpu=args.ncpu, scheduler=args.scheduler, progress=True)
    print(table.to_json(orient="records") if args.json else text.scheme_summary(table))
    logger.info("Written to %s: scheme.toml, and report.html to open.", folder)
    return int((table["verdict"].dropna() != "stable").any())
