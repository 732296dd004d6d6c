# The temperature coefficient of a line's eps_eff: four runs, and then the page of their trend.
name: laminate
description: A printed line on a heated plate
bench: ../benches/vectorstar-grbl-heated.yaml

dut:
  id: test board
  travel: [-2 mm, 194 mm]
  eps_eff: 2.8                    # a rough estimate

sweep:
  start: 3 GHz
  stop: 18 GHz
  points: 151
  if_bandwidth: 100 Hz
  power: 0 dBm
  averages: 10

offsets: {unit: mm, values: [0, 2.6, 7.6, 34.1, 95.7, 150, 167.7, 179.8, 181.8, 192]}

analysis: {estimator: band}       # leaves less ripple than the paper's estimator

series:                           # or {power: [-20 dBm, 0 dBm]}, or {repeat: 8, every: 1 h}
  temperature: [20 degC, 35 degC, 50 degC, 65 degC]
  stable: {within: 0.2 K, for: 10 min}

simulation:                       # read only by the simulators
  seed: 1
  line: {eps_eff: 2.8, loss: 0.02 dB/cm, temperature_coefficient: -12 ppm/K}
  position_errors: {scale: 300 ppm, independent: 20 um}   # about as rough as the paper's real bench
  slider: {change: 0.4 %}
