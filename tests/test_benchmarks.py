"""The measuring of the benchmarks page goes on after a failure, and the page holds whatever has been measured."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks import comparison, convergence, faults, honesty, plan, real_gates, rivals, waits
from benchmarks.__main__ import main
from benchmarks.jobs import Job, Kept, Store, chosen, measure
from benchmarks.outcomes import Outcome, verdicts

JOBS = plan.jobs()
TABLES = sorted({job.table for job in JOBS})
RUN = Outcome(0, "", "converged", "", (), 0.01, 0.004, 0.005, 0.01, (1.0, -1.0), (1.0, 1.0), 5000, 12.0, 60.0, 2.0)
LOST = replace(RUN, status="failed", true_tau=math.nan, phase_error=math.nan, phase_pulls=(), vector_ratios=())
GATE = real_gates.GateOutcome(RUN, 0.01, 0.013, 0.001, "laser", "laser", "")
SWEEPS = dict.fromkeys(convergence.ERRORS, 3)
RESULTS = {
    "gates": GATE,
    "pygsti": rivals.Match(rivals.Score(1e-5, 2e-3, 0.2, 9), rivals.Score(1e-4, 1e-3, 0.1, 30), 10**5, 25, 2869),
    "faults": faults.Verdict(RUN, True, True),
    "rivals": rivals.Rivals(0.004, 0.01, 0.05, 0.05, 0.002),
    "patient": 0.02,
    "methods": comparison.Row(1e5, 20, 3600, 60),
    "dimensions": (RUN, 10**9),
    "paper": convergence.Descent([1.0, 0.1, 0.01], SWEEPS, SWEEPS),
    "speed": 1.5,
    "waits": waits.Wait(RUN, 5, 60.0, 0.9, 10**9),
}


def page_of(jobs: list[Job], results: dict[str, object] = RESULTS) -> str:
    for job in jobs:
        Store(Path()).keep(job, Kept(results.get(job.table, RUN), 1.0, "2 cores"))
    assert main(["--keep", ".", "--page-only", "--docs", "docs"]) == 0
    page = Path("docs/benchmarks.md").read_text(encoding="utf-8")
    assert not re.search(r"\n\n\n|\bnan\b|[^\n]\n#|\n#.*\n[^\n]", page)
    assert "\n## An M that decoheres a little\n" in page
    for block in page.split("\n\n"):
        if "|" in block:
            lines = block.strip().splitlines()
            assert (len(lines) > 2, len({line.count("|") for line in lines})) == (True, 1), block
    assert set(re.findall(r"images/(\w+\.png)", page)) == {path.name for path in Path("docs").glob("images/*")}
    return page


def test_jobs_that_raise_or_die_lose_no_others_and_only_they_are_run_again(capsys):
    bad, good = Job("t", "log", 0, math.log), Job("t", "root", 16, math.sqrt)
    orphan, dying = Job("t", "orphan", 0, abs, needs=bad), Job("t", "dying", 1, os._exit, is_alone=True)
    jobs, store = [bad, orphan, dying, good, Job("t", "again", 0, math.sqrt, needs=good)], Store(Path())
    assert measure(jobs, store, 2) == [bad, orphan, dying]
    assert (store.load(jobs[-1]).result, store.has_failed(bad)) == (2, True)
    assert "t.log.000 FAILED" in capsys.readouterr().err
    assert measure([replace(bad, run=abs), orphan, replace(good, run=abs)], store, 1) == []
    assert (store.load(good).result, store.has_failed(bad)) == (4, False)


def test_each_row_begins_early_and_the_slowest_come_last():
    names = [job.name for job in JOBS]
    assert len(set(names)) == len(names)
    assert all(names.index(job.needs.name) < names.index(job.name) for job in JOBS if job.needs)
    urgent_end = max(index for index, job in enumerate(JOBS) if job.table in plan.URGENT)
    early, late = JOBS[: urgent_end + 1], JOBS[urgent_end + 1 :]
    assert max(job.number for job in early if job.table in honesty.CASES) < plan.URGENT_ROUNDS
    assert {job.table for job in late if job.number == 0} == {"patient", "paper", "dimensions", "speed"}


def test_a_chosen_job_brings_the_one_that_it_needs():
    assert [job.name for job in chosen(JOBS, ["pygsti.*.002"])] == ["gates.transmon-3.002", "pygsti.transmon-3.002"]


@pytest.mark.parametrize("line", ["--page-only", "--page-only --keep .", "--only gates.*", "--only nothing --keep ."])
def test_a_command_that_would_give_nothing_is_refused(line):
    with pytest.raises(SystemExit, match="2"):
        main([*line.split(), "--docs", "docs"])
    assert not Path("docs").exists()


@pytest.mark.parametrize("table", TABLES)
def test_a_page_of_one_run_is_well_formed(table):
    assert "holds 1 of the" in page_of([next(job for job in JOBS if job.table == table)])


def test_the_whole_page_says_what_was_missed_and_where_pygsti_wins():
    page = page_of(JOBS)
    assert re.findall("## (.*)", page)[0] == "Real gates"
    assert re.search(r"\| barium-5 \| 30 \|.*\| infidelity pull \|\n", page)
    assert "**pyGSTi wins** on eigenphases and infidelity. jqa-lab wins on true τ and processor time." in page


def test_the_page_shows_runs_that_crashed_or_gave_no_answer():
    Store(Path()).keep_failure(JOBS[-1], "Traceback")
    lost = {"gates": replace(GATE, run=LOST, said_infidelity=math.nan), "sweeps": LOST}
    page = page_of(chosen(JOBS, ["gates.*.000", "sweeps.*.000"]), lost)
    assert f"are in no figure: `{JOBS[-1].name}`" in page
    assert re.search(r"\| barium-5 \| 1 of 30 \| 1 `failed` .*\| an answer from every run, ", page)
    assert verdicts([LOST, RUN, LOST]).true_tau == RUN.true_tau
