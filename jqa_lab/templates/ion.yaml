# A trapped ion behind a Keysight 33622A generator and a 53230A counter.
# This driver has not yet run on hardware. docs/keysight.md shows the wiring and the first tests to make.
# `jqa calibrate` measures the lines, `jqa check` tests this file, and `jqa run` runs it.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: ion
  generator: TCPIP::generator.invalid::5025::SOCKET   # VISA addresses
  counter: TCPIP::counter.invalid::5025::SOCKET
  # visa_library: "@ivi"        # the vendor's VISA, for USB or GPIB
  # traffic_log: traffic.log    # keeps every command and reply

  # These voltages are for a 50 Ω load. Before the first run, check that your equipment can take them.
  full_scale_vpp: 1.0           # channel 1, to the modulator, at an amplitude of 1
  gate_volts: 3.0               # channel 2 during a window
  slot_volts: -0.4              # channel 2 while your apparatus applies M
  photon_volts: 1.0             # the counter's trigger level; negative for negative pulses

  calibrations: ion-calibrations   # the folder that keeps this bench's calibrations

  # The ion. Here level 0 is bright, and each other level is dark and has one line to it. For a real species, run
  # `jqa init ion --ion barium`, or calcium, or ytterbium. Rough numbers are enough to start a calibration.
  lines:
    - {level: 1, frequency_mhz: 475.0, pi_time_us: 35, amplitude: 0.5, t2_us: 1000}
    - {level: 2, frequency_mhz: 525.0, pi_time_us: 40, amplitude: 0.5, t2_us: 1000}
  # The generator stops at 120 MHz. Remove the next two keys if it drives the modulator without a mixer.
  local_oscillator_mhz: 440
  sideband: upper
  sample_rate_mhz: 450          # 5 times the generator's highest tone, or more
  readout:
    window_us: 5000
    threshold: 10               # a window with this many photons, or more, is bright
    herald: false               # true begins each shot with a window that must be dark
  cooling_us: 5000
  # mains_hz: 50                # start every shot on a trigger from the mains

  # How M is applied. Here your own apparatus is triggered, and takes this long. M may instead be {wait_us: 100},
  # {waveform: samples.npy}, or {pulses: [{level: 1, duration_us: 12, phase_rad: 1.0}]}.
  unknown: {slot_us: 20}
  phase_origin: unknown         # your apparatus counts its phases from the trigger
  # If M is pulses or a wait, add "max_repeats: 16". Repeating M makes a run much shorter.

  limits: {max_amplitude: 0.5, max_pulse_us: 5000}   # nothing beyond these is sent

algorithm:
  target_tau: 1e-2              # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part          # report M's noise beside tau; with whole, the noise counts toward tau
  # infidelity_error: 1e-3      # go on until the error of M's infidelity is below this
  pivoting: amplified           # the strategy that usually needs the least lab time
  max_shots: 1e6                # the budget for the whole session

# notes: Any text. It is kept in the session.
