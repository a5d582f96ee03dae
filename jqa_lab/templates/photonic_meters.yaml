# A photonic chip with Qontrol heater drivers and a laser, read by Thorlabs power meters.
# This driver has not yet run on hardware. docs/photonic.md shows the wiring and the first tests to make.
# `jqa calibrate` measures the chip, `jqa check` tests this file, and `jqa run` runs it.
# Paths are relative to this file. Remove a leading "# " to use a key.

device:
  driver: photonic
  modes: 4
  heaters:
    address: ASRL/dev/qontrol::INSTR   # its serial port: ASRL/dev/ttyUSB0::INSTR, say, or ASRL3::INSTR for COM3
    # traffic_log: heaters.log  # keeps every command and reply
  meters:
    addresses:                  # one for each meter, with its own serial number
      - USB0::0x1313::0x8078::P0000001::INSTR
      - USB0::0x1313::0x8078::P0000002::INSTR
      - USB0::0x1313::0x8078::P0000003::INSTR
      - USB0::0x1313::0x8078::P0000004::INSTR
    wavelength_nm: 1550
    visa_library: "@ivi"        # the vendor's VISA; "@py" reaches USB through the package pyusb
    # averaging: 1              # samples in one reading
    # range_w: 1e-3             # a fixed range; without it, each meter chooses its own
    # traffic_log: meters.log
  # For photodiodes on a DAQ card, or one meter behind a switch, give this in place of `meters`:
  # power_reader: {source: "photodiodes.py:Photodiodes", seconds_per_reading: 0.01}

  # Channels count from 0 along the chain of modules. Theta lies between a cell's couplers.
  wiring:
    state:                      # from the source on: modes 0-1, 1-2, 2-3
      - {theta: 0, phi: 1}
      - {theta: 2, phi: 3}
      - {theta: 4, phi: 5}
    basis:                      # column by column, from top to bottom: modes 0-1, 2-3; 1-2; 0-1, 2-3; 1-2
      - {theta: 6, phi: 7}
      - {theta: 8, phi: 9}
      - {theta: 10, phi: 11}
      - {theta: 12, phi: 13}
      - {theta: 14, phi: 15}
      - {theta: 16, phi: 17}
    detectors: [0, 1, 2, 3]     # the meter on each mode, counted from 0

  # The most that any heater is given. Take these from the chip's data sheet. They must allow a phase of 2π.
  limits: {max_current_ma: 12, max_power_mw: 70}
  settle_ms: 100                # from a change of current until the phases are steady

  calibrations: photonic-calibrations   # the folder that keeps this bench's calibrations
  # Rough numbers are enough to start a calibration.
  pi_power_mw: 25
  resistance_ohm: 500
  # crosstalk_cells: 1          # look for crosstalk between heaters up to this many cells apart

algorithm:
  target_tau: 1e-2              # the run stops when tau is below this; a smaller tau means better eigenvectors
  tau_of: unitary_part          # report M's noise beside tau; with whole, the noise counts toward tau
  max_shots: 1e6                # the budget for the whole session; a shot is one reading of all meters

# notes: Any text. It is kept in the session.
