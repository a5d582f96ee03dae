# A trapped ion behind an ARTIQ master.
# This driver has not yet run on hardware. docs/artiq.md shows the wiring and the first tests to make.
# `jqa calibrate` measures the lines, `jqa check` tests this file, and `jqa run` runs it.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: artiq
  host: artiq-master.invalid    # where artiq_master runs; if that is another computer, start it with --bind
  # port: 3251
  # Adapt jqa_experiment.py and copy it to the master's machine. This path is from the master's working directory.
  experiment: repository/jqa_experiment.py
  # pipeline: main              # the one that your other experiments use, so that they take turns
  # priority: 0
  # queue_timeout_s: 120        # how long a batch may wait behind other runs
  # seconds_per_job: 8          # what the master needs to start a run and compile its kernel

  calibrations: artiq-calibrations   # the folder that keeps this bench's calibrations

  # The ion. Here level 0 is bright, and each other level is dark and has one line to it. For a real species, run
  # `jqa init artiq --ion barium`, or calcium, or ytterbium. Rough numbers are enough to start a calibration.
  lines:
    - {level: 1, frequency_mhz: 475.0, pi_time_us: 35, amplitude: 0.5, t2_us: 1000}
    - {level: 2, frequency_mhz: 525.0, pi_time_us: 40, amplitude: 0.5, t2_us: 1000}
  # The AD9910 stops at 400 MHz. Remove the next two keys if it drives the modulator without a mixer.
  local_oscillator_mhz: 300
  sideband: upper
  readout:
    window_us: 5000
    threshold: 10               # a window with this many photons, or more, is bright
    herald: false               # true begins each shot with a window that must be dark
  cooling_us: 5000
  # mains_hz: 50                # start every shot on a trigger from the mains

  # How M is applied. Here your own apparatus is triggered, and takes this long. M may instead be {wait_us: 100},
  # or {pulses: [{level: 1, duration_us: 12, phase_rad: 1.0}]}.
  unknown: {slot_us: 20}
  phase_origin: unknown         # your apparatus counts its phases from the trigger
  # If M is pulses or a wait, add "max_repeats: 16". Repeating M makes a run much shorter.

  # gap_us: 5                   # between pulses; at least 4, to retune the DDS
  limits: {max_amplitude: 0.5, max_pulse_us: 5000}   # nothing beyond these is sent

algorithm:
  target_tau: 1e-2              # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part          # report M's noise beside tau; with whole, the noise counts toward tau
  # infidelity_error: 1e-3      # go on until the error of M's infidelity is below this
  pivoting: amplified           # the strategy that usually needs the least lab time
  max_shots: 1e6                # the budget for the whole session

# notes: Any text. It is kept in the session.
