# Your own bench, wrapped by a class in the file my_bench.py beside this one.
# `jqa check` tests this file and the class, and `jqa run` runs them. Remove a leading "# " to use a key.

device:
  driver: my_bench.py:MyBench
  # The other keys here are the arguments of the class's constructor.
  stray_phase_rad: 0.05
  seed: 1

algorithm:
  target_tau: 3e-3            # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part        # report M's noise beside tau; with whole, the noise counts toward tau
  # infidelity_error: 1e-3    # go on until the error of M's infidelity is below this
  # pivoting: amplified       # usually much quicker than the default; `jqa check` compares the strategies
  # expected: {gate: fourier} # report the fidelity to this gate; for any other, write {file: gate.csv}

# To scan a knob, name its key and list its values. There is then one run for each value.
# series: {key: device.stray_phase_rad, values: [0, 0.5, 1]}

# notes: Any text. It is kept in the session.
