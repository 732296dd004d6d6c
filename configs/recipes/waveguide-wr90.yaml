# A slotted X-band waveguide with a post as the slider.
name: waveguide-wr90
description: Wall conductivity of a WR-90 guide
bench: ../benches/pna-grbl.yaml

dut:
  id: slotted-wr90
  travel: [-2 mm, 182 mm]
  line: {kind: waveguide, size: WR-90}    # gives the walls' conductivity

sweep:
  start: 8.2 GHz                  # above the cutoff of 6.56 GHz
  stop: 12.4 GHz                  # below the next mode
  points: 211
  if_bandwidth: 100 Hz
  power: 0 dBm
  averages: 12

offsets: {span: 180 mm, count: 20}    # labrig chooses them for this guide's wavelengths

simulation:
  seed: 3
  line: {cutoff: 6.557 GHz, eps_eff: 1.0006, skin_loss: 0.00035 dB/cm}    # about brass
