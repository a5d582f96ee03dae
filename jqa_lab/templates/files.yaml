# A lab that answers by files. `jqa run` writes a round of circuits, such as exchange/round-001.json, and ends.
# Play them, save their counts as exchange/round-001.csv with the header id,0,1,2, and go on with `jqa resume`.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: files
  exchange: exchange          # the folder for the rounds and their answers; each session needs its own
  dimension: 3                # the number of levels
  couplings: ladder           # the pairs with a direct drive; or full, star, or a list such as [[1, 0], [2, 1]]
  max_repeats: 16             # how often M may be applied in one shot; more gives better answers from fewer shots
  can_interleave: true        # whether pulses may be played between two uses of M
  # wait: true                # stay, and go on as soon as each answer is there
  # labels: [g, e, f]         # your own names for the levels
  # pi_time_us: 0.04          # how long a pi pulse lasts; the fit then gives detunings in Hz
  # seconds_per_shot: 3e-4    # with this and the next key, the run weighs shots against circuits
  # seconds_per_setting: 0.01

algorithm:
  target_tau: 1e-2            # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part        # report M's noise beside tau; with whole, the noise counts toward tau
  max_shots: 1e9              # the budget for the whole session
  # expected: {gate: fourier} # the gate that M should be; one round can then be enough

# notes: Any text. It is kept in the session.
