# A slotted X-band waveguide with a post as the slider.
name: waveguide-wr90
description: Wall conductivity of a WR-90 guide
bench: ../benches/pna-grbl.yaml

dut:
  id: slotted-wr90
  travel: [-2 mm, 182 mm]
  line: {kind: waveguide, size: WR-90, conductivity: 15 MS/m}   # about brass; it is measured

sweep:
  start: 8.2 GHz                  # above the cutoff of 6.56 GHz
  stop: 12.4 GHz                  # below the next mode
  points: 211
  if_bandwidth: 100 Hz
  power: 0 dBm
  averages: 12

offsets: {span: 180 mm, count: 20}    # labrig chooses them for this guide's wavelengths

analysis: {estimator: band}       # leaves less ripple than the paper's estimator

simulation:                       # with no `line` here, the one under `dut` is simulated
  seed: 3
  position_errors: {independent: 20 um}   # about as rough as the paper's real bench
  slider: {change: 0.4 %}
