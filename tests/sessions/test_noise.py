"""What is said and exported about M's noise, and about the flaws of the pulses, from made-up fits."""

import csv
import json
import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from jqa_core.records import Finding
from jqa_lab import compare, open_series, open_session
from jqa_sessions import bench, noise
from jqa_sessions.export import export
from jqa_sessions.report import write_report
from jqa_sessions.series import Manifest, session_file
from jqa_sessions.watch.follower import FollowedRun
from jqa_sessions.watch.page import page_of
from tests.sessions import noisy
from tests.sessions.noisy import part

PATH = Path("run.h5")
BUDGET = (
    "0.500 ± 0.050 % is relaxation, mostly of level 2 (<u>f); 0.200 ± 0.040 % is the field changing from shot to shot."
)
NOT_KNOWN = dict.fromkeys(("infidelity", "infidelity_error", "floor", "floor_error"), math.nan) | {
    "noise": (), "noise_model": "", "escapes": None, "escape_errors": None,
}  # fmt: skip


@pytest.fixture
def session():
    return open_session(noisy.write(PATH, noisy.fit(first_shot=12_000), labels=("g", "e", "<u>f"), gate=noisy.GATE))


def said(**changes):
    return noise.sentences(noisy.result(noisy.fit(**changes)))


def rows_of(session, table):
    export(session, path := Path(f"{table}.csv"), table=table)
    with path.open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_the_result_holds_the_noise_as_the_file_kept_it(session):
    found = json.loads(json.dumps(session.result.to_json(), allow_nan=False))
    assert (found["infidelity"], found["infidelity_error"], found["noise_model"]) == (0.0071, 6e-4, "full")
    assert found["noise"][1] == {"kind": "relaxation", "subject": "2", "value": 0.005, "error": 5e-4}
    assert found["lifetimes"] == [
        {"value": None, "error": None, "lower_limit": pytest.approx(2500)},
        {"value": None, "error": None, "lower_limit": None},
        pytest.approx({"value": 100, "error": 10, "lower_limit": 1 / 0.012}),
    ]
    assert found["bench"].items() >= {"first_shot": 12_000, "floor": 0.012, "decay": 0.008}.items()
    with h5py.File(PATH) as file:
        assert file["result/infidelity"][()] == 0.0071


def test_a_number_that_is_not_finite_leaves_the_json_valid():
    result = noisy.result(
        noisy.fit(decay=math.nan, infidelity_error=math.inf, noise=(part("slow", "", 0.1, math.nan),))
    )
    found = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert (found["infidelity_error"], found["noise"][0]["error"], found["bench"]["decay"]) == (None, None, None)
    assert "Infidelity of one use of M: 0.71 ± ? %" in repr(result)


def test_the_terminal_the_report_and_the_watch_page_say_the_same(session):
    write_report(session, Path("page.html"))
    (followed := FollowedRun(PATH)).catch_up()
    pages = Path("page.html").read_text("utf-8"), page_of(followed, "nonce")
    for text in (repr(session), *(page.replace("&lt;u&gt;", "<u>") for page in pages)):
        for words in (BUDGET, "0.710 ± 0.060 %", "over 2,500", "100 ± 10", "full model", "jumped at about shot 12,000"):
            assert words in text
        assert not any(words in text for words in ("is leakage", "too weakly", "qudit mixed"))
    assert not any("<u>" in page for page in pages)
    assert "<td>15.00 ± 0.50</td><td>80.00 ± 0.50</td><td>5.00 ± 0.50</td>" in pages[0]


def test_an_infidelity_that_is_not_seen_gets_a_limit_and_no_cause():
    assert said(infidelity=-2e-4, noise=(part("dephasing", "", -2e-4, 6e-4),), floor=-1e-3, noise_model="small") == [
        "The infidelity from noise is -0.020 ± 0.060 % (below 0.12 %), which these shots cannot tell from zero.",
        "τ is that of M's unitary part. Noise could add up to 0.004 to it.",
        noise.MODELS["small"],
    ]


@pytest.mark.parametrize(
    ("kind", "subject", "error", "words"),
    [
        ("relaxation", "", 1e-3, "0.70 ± 0.10 % is relaxation."),
        ("leakage", "1", 1e-3, "0.70 ± 0.10 % is leakage, which is read as level 1."),
        ("leakage", "uneven", 1e-3, "0.70 ± 0.10 % is a loss that differs between modes."),
        (
            "unresolved",
            "dephasing, slow",
            1e-3,
            "0.70 ± 0.10 % is dephasing or M's own slow noise, which the shots cannot tell apart.",
        ),
        ("drive", "", 0.007 / 3.4, "No single cause stands out."),
    ],
)
def test_a_cause_is_named_only_if_it_is_seen(kind, subject, error, words):
    assert said(noise=(part(kind, subject, 0.007, error),))[1] == words


def test_a_cause_that_is_only_hinted_at_is_said_with_doubt_and_only_of_a_noisy_gate():
    parts = part("relaxation", "", 0.003, 1e-3), part("dephasing", "", 0.0035, 1.5e-3), part("slow", "", 6e-4, 1e-3)
    assert said(noise=parts)[1:3] == [
        "No single cause stands out.",
        "0.35 ± 0.15 % may be dephasing; 0.30 ± 0.10 % may be relaxation.",
    ]
    assert not any("may be" in sentence for sentence in said(noise=parts, infidelity_error=0.004))


@pytest.mark.parametrize(("leak", "words"), [(0.007, "M leaks, so"), (0.006, "M decoheres, so")])
def test_the_warning_beside_a_fidelity_tells_leakage_from_decoherence(leak, words):
    parts = part("leakage", "lost", leak, 1e-4), part("dephasing", "", 0.0071 - leak, 1e-4)
    [warning] = noisy.result(noisy.fit(noise=parts), gate=noisy.GATE).warnings
    assert warning.startswith(words)


def test_it_is_said_whether_tau_includes_the_floor():
    assert said()[2] == "τ is that of M's unitary part. The noise adds 0.0120 ± 0.0020 to it."
    assert said(counts_floor=True)[2] == "τ includes 0.0120 ± 0.0020 from this noise."


def test_a_noise_that_tau_counts_is_not_said_to_be_like_zero():
    rough = {"infidelity": 0.079, "infidelity_error": 0.027, "noise": (), "floor": 0.12, "floor_error": 0.03}
    assert said(**rough, counts_floor=True)[0].startswith("Noise gives one use of M an infidelity of 7.9 ± 2.7 %")


@pytest.mark.parametrize(
    ("leak", "words"), [(0.1, "of all shots are lost, M's leakage included."), (0.0, "of the shots are lost.")]
)
def test_the_shots_that_m_loses_are_not_blamed_on_the_bench(leak, words):
    found = noisy.fit(findings=(Finding(0, "loss", "", 12.0, 0.5, "%"),), noise=(part("leakage", "lost", leak, 0.01),))
    assert bench.sentences(noisy.result(found)) == [f"12.00 ± 0.50 % {words}"]


def test_a_fit_with_only_a_decay_keeps_its_words_and_its_threshold():
    gain = Finding(0, "gain", "1-0", 3.2, 1.0, "%")
    old, new = (noisy.result(noisy.fit(findings=(gain,), decay=0.002, **keys)) for keys in (NOT_KNOWN, {}))
    assert [old.infidelity, old.infidelity_error, old.noise, old.noise_model, old.lifetimes] == [None] * 5
    assert (noise.sentences(old), {"floor", "first_shot"} & set(old.bench)) == ([], set())
    assert bench.sentences(old) == [
        "Line 1-0 is 3.2 ± 1.0 % too strong.",
        "M may decohere too weakly for this run to show it. That could add up to 0.008 to τ.",
    ]
    assert bench.sentences(new) == ["No error of the bench stands out from the noise."]


@pytest.mark.parametrize(
    ("kind", "subject", "value", "unit", "words"),
    [
        ("edge", "1-0", 0.5, "rad", "Each pulse on line 1-0 (e to g) loses 0.50 ± 0.10 rad of area"),
        ("edge", "1-0", -0.5, "rad", "Each pulse on line 1-0 (e to g) gains 0.50 ± 0.10 rad of area"),
        ("crosstalk", "1-0 on 2-0", 2, "%", "A pulse on line 1-0 (e to g) also drives line 2-0 (f to g), at 2.00"),
        (
            "constant_shift",
            "1-0 on 2",
            -1,
            "rad",
            "Any pulse on line 1-0 (e to g) shifts the phase of level 2 (f) by -1",
        ),
        ("square_shift", "1-0 on 2", 1, "rad", "A π pulse on line 1-0 (e to g) shifts the phase of level 2 (f) by 1"),
        ("fixed_length", "", 90, "%", "90.00 ± 0.10 % of a pulse's length does not depend on its angle."),
        ("relaxation", "2 to 1", 1, "%", "Level 2 (f) relaxes to level 1 (e) with a chance of 1.00 ± 0.10 %"),
        ("relaxation", "2 to 1", -1, "%", "No error of the bench"),
        ("dephasing", "1-0", 1, "%", "Levels 1 (e) and 0 (g) lose 1.00 ± 0.10 % of their coherence"),
        ("pulse_loss", "", 1, "%", "Each pulse loses 1.00 ± 0.10 % of the shots."),
    ],
)
def test_the_flaws_of_the_pulses_are_put_in_words(kind, subject, value, unit, words):
    result = noisy.result(noisy.fit(findings=(Finding(0, kind, subject, value, 0.1, unit),)), labels=("g", "e", "f"))
    [sentence], [row] = bench.sentences(result), bench.finding_table(result).rows
    assert (sentence[: len(words)], row[2]) == (words, unit)


def test_only_a_device_with_a_field_is_told_of_its_laser():
    kinds = [(0, "laser_noise", 900), (1, "laser_noise", 800), (1, "field_noise", 0)]
    result = noisy.result(noisy.fit(findings=tuple(Finding(n, kind, "", size, 100, "Hz") for n, kind, size in kinds)))
    assert [sentence.partition(" varies")[0] for sentence in bench.sentences(result)] == [
        "Device 0: The drive's frequency",
        "Device 1: The laser's frequency",
    ]


def test_an_uneven_readout_is_a_matrix_and_nothing_else():
    result = noisy.result(noisy.fit())
    assert [[float(cell.split()[0]) for cell in row[1:]] for row in bench.readout_table(result).rows] == noisy.READOUT
    assert len(bench.finding_table(result).rows) == 2
    assert bench.sentences(result)[2:] == ["The readout is uneven, as its table shows."]


def test_every_export_holds_the_noise(session):
    assert [(row["kind"], row["value"]) for row in rows_of(session, "noise")][1] == ("relaxation", "0.005")
    first, _, last = rows_of(session, "result")
    assert (first["infidelity"], first["noise_model"], first["first_shot"]) == ("0.0071", "full", "12000")
    assert (first["lifetime_uses"], first["lifetime_lower_limit_uses"], last["lifetime_uses"]) == (
        "",
        "2500.0",
        "100.0",
    )
    for name in ("a.npz", "a.mat", "a.json"):
        export(session, Path(name))
    assert json.loads(Path("a.json").read_bytes(), parse_constant=pytest.fail)["noise"] == session.result.noise
    with np.load("a.npz") as archive:
        for loaded in (archive, loadmat("a.mat", simplify_cells=True)):
            assert (loaded["infidelity"], loaded["noise_model"], loaded["bench_floor"]) == (0.0071, "full", 0.012)
            assert list(loaded["noise"]["kind"]) == ["field", "relaxation", "leakage"]
            np.testing.assert_array_equal(loaded["lifetimes"]["value"], [np.nan, np.nan, 100])


def test_a_comparison_lists_the_coherent_part_with_the_others(session):
    found = compare(session, noisy.GATE)
    assert found.noise[1:] == session.result.comparison.noise[1:] == noisy.fit().noise
    assert [each["kind"] for each in found.to_json()["noise"]] == ["coherent", "field", "relaxation", "leakage"]
    assert [row[1] for row in found.sheet().tables[0].rows[2:]] == ["0.0548 ± 0.0027", "0.010 ± 0.020", "0.765 ± 0.060"]


def test_a_lifetime_follows_its_eigenvector_through_a_series():
    (folder := Path("scan")).mkdir()
    Manifest(key="knob", values=[0, 1], began=0.0).write(folder)
    first = noisy.fit()
    swapped = {name: getattr(first, name)[..., ::-1] for name in ("frame", "escapes", "escape_errors")}
    for n, fit in enumerate([first, noisy.fit(**swapped)]):
        noisy.write(session_file(folder, n), fit)
    assert [point.result.lifetimes[2]["value"] for point in open_series(folder).points] == [100, 100]
