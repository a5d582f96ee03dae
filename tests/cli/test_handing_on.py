from pathlib import Path

from jqa_sessions.export.formats import WRITERS
from jqa_sessions.export.text import CSV_TABLES


def test_a_run_is_exported_and_reported_and_nothing_is_overwritten(jqa, bench):
    jqa("run", bench(algorithm="shots: exact"), "-o", "run.h5")
    assert jqa("export", "run.h5", "-o", "tau.csv", "--table", "tau_history")[:2] == (0, "Wrote tau.csv\n")
    assert jqa("report", "run.h5", "-o", "run.html").status == 0
    assert "Simulated:" in Path("run.html").read_text(encoding="utf-8")

    before = {path: path.read_bytes() for path in Path().iterdir()}
    for command, names in {
        "export": ["run.h5", "tau.csv", "a.txt", "nowhere/a.json"],
        "report": ["run.html", "a.pdf", "nowhere/a.html"],
    }.items():
        assert {jqa(command, "run.h5", "-o", name).status for name in names} == {2}
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_help_names_every_format_and_table(jqa):
    told = jqa("export", "--help").out
    assert [name for name in (*WRITERS, *CSV_TABLES) if name not in told] == []
