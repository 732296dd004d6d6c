# The measurement of Hatab et al. (2023): a Maury 8045P slide-screw tuner as line and slider.
name: airline-8045p
description: Slab airline with the tuner's probe as the slider
bench: ../benches/vectorstar-grbl.yaml    # relative to this file

dut:
  id: 8045P
  travel: [-2 mm, 194 mm]         # how far the slider may go on this device, as offsets
  line:                           # optional: gives the inner conductor's conductivity
    kind: slab
    inner_diameter: 3.040 mm
    spacing: 5.556 mm             # plate to plate
    outer_conductivity: 37.7 MS/m # aluminium
    coating: {permittivity: 8.3}  # the plates are anodised; the thickness is fitted

sweep:
  start: 3 GHz                    # below this the probe hardly reflects
  stop: 18 GHz
  points: 151
  if_bandwidth: 100 Hz
  power: 0 dBm
  averages: 50                    # sweeps at each offset, over all passes

offsets: {unit: mm, values: [0, 21, 66, 81, 84, 93, 117, 123, 171, 192]}

simulation:                       # read only by the simulators
  seed: 1
  line: {eps_eff: 1.007, skin_loss: 0.0016 dB/cm}
  position_errors: {independent: 20 um}   # about as rough as the paper's real bench
  slider: {change: 0.4 %}
