# The paper's airline, measured in rounds until ε_eff is known to 1.5e-4 or the morning comes.
name: airline-8045p-target
description: Slab airline with the tuner's probe as the slider, measured to a target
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
  start: 3 GHz
  stop: 18 GHz
  points: 151
  if_bandwidth: 100 Hz
  power: 0 dBm
  averages: 4                     # in the first round; labrig chooses those of later ones

offsets: {span: 192 mm}           # with no count, labrig adds offsets in rounds
target: {eps_eff: 1.5e-4}         # the 95 % half-width; `loss: 5 %` may go beside it
# finish_by: 07:30                # stop by then in any case

analysis: {estimator: band}       # leaves less ripple than the paper's estimator

simulation:                       # read only by the simulators
  seed: 1
  line: {eps_eff: 1.007, skin_loss: 0.0016 dB/cm}
  position_errors: {independent: 20 um}   # about what the paper's real data shows
  slider: {change: 0.4 %}
