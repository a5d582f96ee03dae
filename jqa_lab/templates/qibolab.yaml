# A transmon qutrit, on Qibolab. It needs the extra: pip install -e '.[qibolab]'
# As it stands, this file runs on Qibolab's emulator. `jqa check` tests it, and `jqa run` runs it.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: qibolab
  platform: transmon.py:create  # or the name of a platform in QIBOLAB_PLATFORMS
  # qubit: 0                  # the default is the platform's first
  # M, as native pulses. In place of this key, write `unknown: {file: gate.csv}` for a matrix to be compiled,
  # or `function: my_gate.py:gate` for a function of the platform and the qubit that returns a PulseSequence.
  pulses: [RX90, RX12]        # each is RX, RX90, RX12 or [p, q, axis, angle]
  max_repeats: 4              # how often M may be applied in one shot; more gives better answers from fewer shots
  seed: 1                     # makes the emulator's shot noise repeatable
  # If your readout tells all three levels apart, give each level's integrated signal as [I, Q].
  # iq_centres: [[0.0, 0.0], [1.0, 0.0], [0.5, 0.8]]
  # seconds_per_job: 1        # the time to compile and upload; a long one makes the run send fewer jobs

algorithm:
  target_tau: 1e-2            # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part        # report M's noise beside tau; with whole, the noise counts toward tau
  pivoting: amplified         # needs the fewest circuits
  # infidelity_error: 1e-3    # go on until the error of M's infidelity is below this
  # expected: {gate: fourier} # start from this gate's eigenvectors, and report the fidelity to it

# notes: Any text. It is kept in the session.
