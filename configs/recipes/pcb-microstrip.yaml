# A 50 ohm microstrip on a 20 mil laminate, with a dielectric block sliding on top of it.
name: pcb-microstrip
description: Dk and Df of a laminate
bench: ../benches/zna-grbl.yaml

dut:
  id: coupon-1
  travel: [-2 mm, 122 mm]         # the block must stay clear of both connectors
  loss: 0.08 dB/cm                # rough, for planning
  line:                           # the geometry turns the result into the laminate's Dk and Df
    kind: microstrip
    width: 1.1 mm
    height: 0.508 mm
    thickness: 35 um
    conductivity: 58 MS/m         # the copper's loss is taken as known
    roughness: {model: gradient, rms: 0.4 um}   # without it, Dk and Df are only effective ones
    substrate: {permittivity: 3.66, loss_tangent: 0.0037}   # rough; both are measured

conditions:                       # recorded with the run; `operator` and `humidity` too
  temperature: 23 degC

sweep:
  start: 2 GHz
  stop: 20 GHz
  points: 181
  if_bandwidth: 100 Hz
  power: -5 dBm
  averages: 8

offsets: {span: 120 mm, count: 24}    # labrig chooses them for this band and line

analysis:
  estimator: band                 # leaves less ripple than the paper's estimator
  at: 10 GHz                      # the frequency of the headline values

warm_up: 30 min                   # after the checks, before the first sweep
# finish_by: 07:30                # take fewer sweeps if need be

simulation:
  seed: 2
  slider: {kind: dielectric, permittivity: 4, length: 1.6 mm, change: 0.4 %}
  position_errors: {independent: 20 um}   # about as rough as the paper's real bench
