import re
import shlex
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

from jqa_lab.cli.application import app
from jqa_lab.cli.kinds import KINDS
from jqa_lab.configuration import load_configuration

DOCS = Path(__file__).parents[2] / "docs"


def test_the_demo_diagonalizes_a_given_unitary(jqa):
    unknown = unitary_group.rvs(3, random_state=4)
    np.save("gate.npy", unknown)
    demo = jqa("demo", "MOCK", "--unitary", "gate.npy", "--json")
    result = demo.json
    vectors = np.array(result["eigenvectors"]["real"]) + 1j * np.array(result["eigenvectors"]["imag"])
    diagonal = np.diag(vectors.conj().T @ unknown @ vectors)
    assert (demo.status, result["status"]) == (0, "converged")
    assert 3 - np.sum(np.abs(diagonal) ** 2) < 0.015
    assert np.abs(np.angle(diagonal / diagonal[0] * np.exp(-1j * np.array(result["eigenphases"])))).max() < 0.05
    assert "simulation" in demo.err
    assert re.search(r"sweep 1  τ .* ± .*  shots [\d,]+", demo.err)
    assert "\x1b" not in demo.err
    assert Path(result["session"]).parent.samefile("runs")
    assert jqa("show", result["session"], "--json").json == result


def test_a_seed_fixes_the_demo(jqa, monkeypatch):
    monkeypatch.setitem(KINDS, "mock", replace(KINDS["mock"], dimension=2))
    first, again, other = (jqa("demo", "--seed", seed, "--json").json["eigenphases"] for seed in (2, 2, 3))
    assert first == again != other


def test_show_prints_what_the_run_printed_and_notes_stay_text(jqa, bench):
    run = jqa("run", bench(rest="notes: '[/bold] :smile: \\'"), "-o", "[red]é.h5")
    assert run.out.startswith("Converged")
    assert "Eigenphase (rad)" in run.out
    assert run.out.endswith("Notes: [/bold] :smile: \\\nSession: [red]é.h5\n")
    assert jqa("show", "[red]é.h5") == (0, run.out, "")


def test_a_run_short_of_its_target_exits_3(jqa, bench):
    run = jqa("run", bench(algorithm="target_tau: 1e-5, max_shots: 2e4"), "-o", "short.h5", "--json")
    assert (run.status, run.json["status"]) == (3, "budget")
    assert jqa("show", "short.h5").status == 0


def test_check_estimates_shots_and_time_and_writes_nothing(jqa, bench):
    config = bench("seconds_per_shot: 1e-6", "max_shots: 1000")
    estimate, text = jqa("check", config, "--json").json, jqa("check", config)
    assert text.status == 0
    assert f"Estimated shots: {estimate['shots']}\n" in text.out
    assert estimate["shots"] * 1e-6 < estimate["seconds"] < 1  # the computer's time counts too
    assert "Warning: max_shots is 1000" in text.out
    assert [path.name for path in Path().iterdir()] == [config]


@pytest.mark.parametrize("kind", KINDS)
def test_a_starter_configuration_is_valid_with_its_optional_keys_too(jqa, kind):
    assert jqa("init", kind).status == 0
    starter = Path(f"{kind}.yaml")
    plain = load_configuration(starter)
    starter.write_text(re.sub(r"(?m)^( *)# (?=\w+: )", r"\1", starter.read_text(encoding="utf-8")), encoding="utf-8")
    assert load_configuration(starter) != plain


def test_the_first_run_page_works_as_written(jqa):
    lines = re.findall(r"(?m)^jqa (.*)", (DOCS / "first-run.md").read_text(encoding="utf-8"))
    assert {jqa(*shlex.split(line)).status for line in lines} == {0}


def test_each_command_is_in_the_manual_and_has_help(jqa):
    manual = (DOCS / "commands.md").read_text(encoding="utf-8")
    for name in (command.name for command in app.registered_commands):
        assert f"| `jqa {name} " in manual
        assert jqa(name, "--help").status == 0


def test_version(jqa):
    assert jqa("--version") == (0, f"jqa-lab {version('jqa-lab')}\n", "")
