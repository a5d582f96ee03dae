# One photon in d modes, on Perceval. It needs the extra: pip install -e '.[perceval]'
# As it stands, this file runs on Perceval's local simulator. `jqa check` tests it, and `jqa run` runs it.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: perceval
  dimension: 3                # the number of modes; not needed if M comes from a file or a function
  # M. In place of this key, write `circuit: gate.json` for a circuit that Perceval has saved,
  # or `function: my_chip.py:gate` for a function that returns a circuit.
  unknown: {haar: 7}          # or {gate: fourier}, or {file: gate.csv}
  # The local simulator. In place of this key, write `processor: my_chip.py:processor` for a function
  # that returns your own Processor or RemoteProcessor.
  noise: {transmittance: 0.6, g2: 0.01}
  max_repeats: 8              # how often M may be applied in one shot; more gives better answers from fewer shots
  seed: 1                     # makes the shot noise repeatable; without it, every run differs
  # max_batch: 8              # how many circuits may wait in a remote queue at once
  # seconds_per_job: 10       # the wait in that queue; a long one makes the run send fewer and larger batches

algorithm:
  target_tau: 1e-2            # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part        # report M's noise beside tau; with whole, the noise counts toward tau
  pivoting: amplified         # needs the fewest circuits
  max_shots: 1e7              # the budget for the whole session; a remote processor charges for each shot
  # expected: {gate: fourier} # start from this gate's eigenvectors, and report the fidelity to it

# notes: Any text. It is kept in the session.
