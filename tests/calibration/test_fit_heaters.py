import json

import numpy as np
import pytest

from jqa_calibration.fits import fit_fringe, fit_resistance


def test_real_heaters_agree_with_the_labs_own_fits(lab_data):
    chip = json.loads((lab_data / "heaters/chip_12_modes.json").read_text())
    assert len(chip["phase_calibration"]) > 60
    for name, scan in chip["phase_calibration"].items():
        heater = chip["resistance_calibration"][name]
        ohmic = fit_resistance(heater["measurement_data"]["currents"], heater["measurement_data"]["voltages"])
        assert ohmic.values == pytest.approx(
            {key: heater["resistance_params"][f"{key}_res"] for key in "acd"}, rel=0.01
        )

        current, theirs = np.array(scan["measurement_data"]["currents"]), scan["phase_params"]
        power = current**2 * (ohmic.values["c"] + ohmic.values["a"] * current**2)
        fringe = fit_fringe(power, scan["measurement_data"]["optical_powers"])
        offset = np.pi * (theirs["phase"] + (theirs["io_config"] == "bar"))
        assert (ohmic.problem, fringe.problem) == (None, None)
        assert fringe.values["pi_power"] == pytest.approx(np.pi / theirs["omega"], rel=0.01)
        assert abs(np.angle(np.exp(1j * (fringe.values["phase_offset"] - offset)))) < 0.01
        assert fringe.values["visibility"] == pytest.approx(theirs["amplitude"] / theirs["offset"], rel=0.01)
