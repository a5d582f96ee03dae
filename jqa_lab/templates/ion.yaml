# A trapped ion behind a Keysight 33622A generator and a 53230A counter.
# Not yet tried on hardware: docs/keysight.md leads through the wiring and first light.
# `jqa calibrate` measures the lines, `jqa check` tests this file, and `jqa run` runs it.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: ion
  generator: TCPIP::generator.invalid::5025::SOCKET   # VISA addresses
  counter: TCPIP::counter.invalid::5025::SOCKET
  # visa_library: "@ivi"        # the vendor's VISA, for USB or GPIB
  # traffic_log: traffic.log    # keeps every command and reply

  # The generator stops at 120 MHz. Remove these two keys if it drives the modulator without a mixer.
  local_oscillator_mhz: 440
  sideband: upper
  # sample_rate_mhz: 250        # at least 2.5 times the generator's highest tone

  # All into 50 Ω. Check them against what they feed before the first run.
  full_scale_vpp: 1.0           # channel 1, to the modulator, at an amplitude of 1
  gate_volts: 3.0               # channel 2 during a window
  slot_volts: -0.4              # channel 2 while your apparatus applies M
  photon_volts: 1.0             # the counter's trigger level; negative for negative pulses

  calibrations: ion-calibrations   # the folder that keeps this bench's calibrations
  # One line from level 0, the bright one, to each other level. Rough numbers do: a calibration starts from them.
  lines:
    - {level: 1, frequency_mhz: 475.0, pi_time_us: 35, amplitude: 0.5, t2_us: 1000}
    - {level: 2, frequency_mhz: 525.0, pi_time_us: 40, amplitude: 0.5, t2_us: 1000}

  # Here M is your own apparatus, which is triggered and takes this long. It may instead be {wait_us: 100},
  # {waveform: samples.npy}, or {pulses: [{level: 1, duration_us: 12}, {level: 2, duration_us: 20, phase_rad: 1.0}]}.
  unknown: {slot_us: 20}

  readout:
    window_us: 5000
    threshold: 10               # a window with this many photons, or more, is bright
    herald: false               # true begins each shot with a window that must be dark
  cooling_us: 5000
  limits: {max_amplitude: 0.5, max_pulse_us: 5000}   # nothing beyond these is sent

algorithm:
  target_tau: 3e-2              # stop when the weight of M off its diagonal is surely below this
  # pivoting: block             # parts close eigenvalues better at so loose a target
  max_shots: 1e6                # the budget for the whole session

# notes: Any text. It is kept in the session.
