# A simulated qudit. `jqa check` tests this file, and `jqa run` runs it.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: mock
  dimension: 4                # the number of levels, from 2 to 64; not needed if M comes from a file
  seed: 1                     # makes the shot noise repeatable; without it, every run differs
  # The hidden M. Instead of a random one, it may be {gate: fourier} (or shift, clock, identity),
  # {file: gate.csv}, {file: m.npy, nearest_unitary: true} or {hamiltonian: h.csv, time: 0.5}.
  unknown: {haar: 7}
  # seconds_per_shot: 1e-4    # makes each shot take this long, as on a real bench
  # preset: barium            # the noise and couplings of a typical bench; also shielded, ion and mesh
  # couplings: star           # or full, ladder, or a list of pairs such as [[1, 0], [2, 1], [3, 2]]
  # max_repeats: 4            # how often M may be applied in one shot; more gives better eigenphases
  # noise: {misread: 0.02, loss: 0.1, pulse_error: 0.002}

algorithm:
  target_tau: 1e-2            # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part        # report M's noise beside tau; with whole, the noise counts toward tau
  # infidelity_error: 1e-3    # go on until the error of M's infidelity is below this
  pivoting: threshold         # the paper's sweeps; amplified is quicker; also cyclic, maximal and block
  shots: adaptive             # or a number for each circuit; or exact (no shot noise)
  max_shots: 1e9              # the budget for the whole session
  # expected: {gate: fourier} # start from this gate's eigenvectors, and report the fidelity to it

# notes: Any text. It is kept in the session.
