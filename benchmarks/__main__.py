"""Measure everything on docs/benchmarks.md, and write that page afresh: `python -m benchmarks`."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import plan
from benchmarks.batches import at_least
from benchmarks.jobs import Store, chosen, measure
from benchmarks.page import write_page


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--keep", type=Path, metavar="FOLDER", help="store each result there, and skip the jobs that it already holds")
    add("--workers", type=at_least(1), default=os.cpu_count() or 1, metavar="N", help="how many processes")
    add("--docs", type=Path, default=Path(__file__).parents[1] / "docs", metavar="FOLDER", help="where the page goes")
    add("--list", action="store_true", help="print the names of the jobs in their order, and run none")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--only", action="append", metavar="PATTERN", help="run only jobs such as 'gates.*', and write no page")
    add("--page-only", action="store_true", help="run nothing, and write the page from the results that are kept")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options, jobs = (parser := _parser()).parse_args(arguments), plan.jobs()
    for pattern in options.only or ():
        if not chosen(jobs, [pattern]):
            parser.error(f"no job's name matches {pattern}. --list shows the names.")
    wanted = chosen(jobs, options.only or ["*"])
    if options.list:
        print(*(job.name for job in wanted), sep="\n")
        return 0
    if options.only and not options.keep:
        parser.error("--only writes no page, so it needs --keep.")
    if options.page_only and not (options.keep and any(map(Store(options.keep).has, jobs))):
        parser.error("--page-only needs --keep with a folder that holds results.")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, which already fill the cores
    with TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        store = Store(folder)
        missing = [] if options.page_only else measure(wanted, store, options.workers)
        for job in missing:
            why = "It failed." if store.has_failed(job) else "The job that it needs failed."
            print(f"{job.name} has no result. {why}", file=sys.stderr)
        if not options.only:
            write_page(jobs, store, options.docs)
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main())
