from dataclasses import replace

import numpy as np
import pytest

from jqa_core.circuit import Circuit
from jqa_core.records import Acquisition, Notice, Request, Skip, Start, Step, Stop, Sweep, Tau
from jqa_sessions.progress import ending_of, progress_of
from jqa_sessions.result import result_of
from jqa_sessions.state import IMPORTED, RunState

FRAME = np.eye(3, dtype=complex)
START = Start("threshold", 0.01, FRAME, np.full((3, 3), np.nan), np.nan, 5000, time=100.0)


def folded(*records):
    state = RunState(3)
    for record in (START, *records):
        state.add(record)
    return state


def circuit(purpose, **when):
    return Acquisition(Request(Circuit(0, (), 1, (), (0,), 10), purpose, 0), 0, 10, np.zeros(5), **when)


def test_progress_counts_skipped_pairs_names_the_stage_and_forecasts_from_the_rate():
    assert progress_of(folded()).figures() == {"sweep": "0", "shots": "0"}
    story = [Sweep(2, 0.1, 0.1, 3000, time=105.0), Skip(2, 1, 0, "magnitude", time=105.0)]
    story.append(circuit("search", time=110.0, shots=1000))
    assert progress_of(folded(*story)).figures() == {
        "sweep": "2",
        "pairs skipped": "1",
        "shots": "1,000",
        "shots/s": "100",
        "time left": "about 20 s",
        "now": "searching for angles",
    }
    ended = progress_of(folded(*story, Stop("aborted", "", time=110.0, shots=1000)))
    assert not {"time left", "now"} & set(ended.figures())


@pytest.mark.parametrize(
    ("shots", "counted", "left"),
    [
        (100, "100 of about 5,000", "not known yet"),
        (2500, "2,500 of about 5,000", "about 16 s"),
        (4900, "4,900 of about 5,000", "probably under 5 s"),
        (5200, "5,200", "probably under 4 s"),
        (20_000, "20,000", "more than was forecast"),
    ],
)
def test_the_time_left_claims_no_more_than_the_forecast_knows(shots, counted, left):
    progress = progress_of(folded(circuit("tau", time=116.0, shots=shots)))
    figures = progress.overview(is_going=True)
    assert (figures["shots"], figures["time left"]) == (counted, left)
    assert "time left" not in progress.overview(is_going=False)


def test_a_run_that_fails_in_a_sweep_gives_the_tau_of_its_result_and_not_the_running_estimate():
    counted = Tau(0, 0, FRAME, 2.14, 0.05, 2.3, np.zeros(3), 0, 1, 1)
    step = Step(1, 1, 0, 1, "R", np.ones(3), np.ones(3), 0.3, 0.0, 0.0, 0.028)
    assert progress_of(folded(counted)).tau_text == "2.140 ± 0.050"
    assert progress_of(folded(counted, step)).tau_text == "about 0.028"
    failed = folded(counted, step, Stop("failed", "No light."))
    assert progress_of(failed).tau == result_of(failed).tau == 2.14


def test_only_a_converged_run_with_no_warning_is_good_news():
    tones = {status: ending_of(folded(Stop(status, ""))).tone for status in ("converged", "noise_floor", "failed")}
    assert tones == {"converged": "good", "noise_floor": "caution", "failed": "fault"}
    assert ending_of(folded(Notice("M drifts."), Stop("converged", ""))).tone == "caution"
    assert ending_of(folded()) is None
    assert ending_of(folded(replace(START, strategy="calibration"), Stop("converged", "Done."))).name == "Calibrated"


def test_imported_counts_have_no_budget_and_none_of_the_figures_of_a_run():
    story = circuit(IMPORTED, time=101.0, shots=10), Stop("budget", "More shots are needed.", time=102.0, shots=10)
    state = folded(replace(START, strategy=IMPORTED), *story)
    assert progress_of(state).overview(is_going=False) == {"shots": "10"}
    assert ending_of(state)[:2] == ("Imported", "Imported. More shots are needed.")
    assert "Sweeps" not in repr(result_of(state))
