import csv
import json
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.linalg import expm

from jqa_core.errors import InputError
from jqa_core.unitaries import hermitian
from jqa_drivers.calibration_file import Calibration, Fit
from jqa_sessions.display import Sheet, Table
from jqa_sessions.export import export
from jqa_sessions.export.latex import write_latex
from jqa_sessions.report import gallery, write_report
from jqa_sessions.report.method import method
from jqa_sessions.session import Session

FITTED = Session(Path(__file__).parent / "format_2/fitted.h5")
COUNTED = Session(Path(__file__).parent / "format_1/finished.h5")


def test_a_figure_has_the_format_of_its_name_and_the_width_of_a_column():
    figures = gallery.of_session(FITTED)
    gallery.write_figure(figures, None, Path("tau.pdf"))
    gallery.write_figure(figures, "eigenvectors", Path("vectors.SVG"))
    gallery.write_figure(figures, "eigenphases", Path("circle.png"))
    pdf = Path("tau.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(86 / 25.4 * 72)
    assert b"/Type3" not in pdf
    assert 'width="504.5' in Path("vectors.SVG").read_text(encoding="utf-8")
    assert imread("circle.png").shape[1] == 2031


@pytest.mark.parametrize(
    ("name", "file", "reason"),
    [(None, "mine.pdf", "exists"), (None, "a.jpg", r"\.svg"), ("noise", "a.pdf", "one of tau, sweeps, eigenphases")],
)
def test_a_figure_that_cannot_be_written_leaves_nothing(name, file, reason):
    Path("mine.pdf").write_text("mine")
    with pytest.raises(InputError, match=reason):
        gallery.write_figure(gallery.of_session(COUNTED), name, Path(file))
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_the_covariance_of_m_is_that_of_matrices_drawn_from_the_fit():
    fit, d = FITTED.state().fit, FITTED.dimension
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(d * d), fit.covariance[: d * d, : d * d], 4000)
    draws[:, :: d + 1] -= draws[:, :: d + 1].mean(axis=1, keepdims=True)  # the overall phase
    turns = expm(1j * hermitian(draws))
    drawn = (fit.unitary @ fit.frame @ turns @ fit.frame.conj().T).reshape(len(draws), -1)
    expected = np.cov(np.hstack([drawn.real, drawn.imag]).T)
    for name, table in {"a.json": None, "a.npz": None, "a.csv": "covariance", "m.csv": "unitary"}.items():
        export(FITTED, Path(name), table=table)
    with np.load("a.npz") as archive:
        covariance, errors = archive["unitary_covariance"], archive["unitary_errors"]
    np.testing.assert_allclose(covariance, expected, atol=0.1 * expected.max())
    assert json.loads(Path("a.json").read_bytes())["unitary_errors"]["imag"] == errors.imag.tolist()
    sheets = [list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines())) for name in ("a.csv", "m.csv")]
    assert float(sheets[0][d * d + 1]["m_0_1_imag"]) == pytest.approx(float(sheets[1][0]["error_1_imag"]) ** 2)


def test_in_latex_text_stays_text_and_a_wide_table_is_cut():
    row = [r"[\input{x} 5% $&_^~ 準", "-0.5-0.125i", "(1.2 ± 0.3)e-05", "1-0", "4", "5"]
    write_latex(Sheet("τ\n\nis low", {}, [Table(list("abcdef"), [row], [])], ["#1"], {}), Path("a.tex"))
    text = Path("a.tex").read_text(encoding="ascii")
    assert r"{[}\textbackslash{}input\{x\} 5\% \$\&\_\textasciicircum{}\textasciitilde{} (U+6E96) & $-$0.5" in text
    assert r"(1.2 $\pm$ 0.3)$\times 10^{-5}$ & 1-0" in text
    assert r"\caption{$\tau$ is low Warning: \#1}" in text
    assert text.count(r"\begin{tabular}") == 2


def test_the_method_is_the_one_that_the_session_used():
    fitted, counted = method(FITTED), method(COUNTED)
    assert f"{FITTED.result.shots:,} shots in {FITTED.circuit_count:,} circuits" in fitted["paragraph"]
    assert "fitted together" in fitted["paragraph"]
    assert "fitted together" not in counted["paragraph"]
    assert "τ was counted directly" in counted["paragraph"]
    assert "Mandilara" in counted["citation"]


def test_the_report_of_a_calibration_shows_its_scans_fits_and_values():
    log = Session(shutil.copy(Path(__file__).parent / "format_1/calibration.h5", "log.h5"))
    write_report(log, Path("bare.html"))
    assert "No file with its fits" in Path("bare.html").read_text(encoding="utf-8")
    scan = {"kind": "rabi", "values": {"pi_time": 12.0}, "errors": {"pi_time": 0.5}, "x": [0, 1], "y": [0, 1]}
    fits = [Fit(subject="<u>line", **scan), Fit(problem="No signal.", **scan)]
    found = {"values": {"pi_time_us.1": 12.5}, "errors": {"pi_time_us.1": 0.25}, "nominal": {}, "fits": fits}
    filed = Calibration(bench="ion", dimension=2, taken=datetime.now(UTC), session=r"C:\moved\log.h5", **found)
    Path("0001-a.json").write_text(filed.model_dump_json(), encoding="utf-8")
    write_report(log, Path("page.html"))
    page = Path("page.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2
    assert all(said in page for said in ("12.50 ± 0.25", "12.00 ± 0.50", "&lt;u&gt;line", "The fit failed. No signal."))
    assert "Target τ" not in page
