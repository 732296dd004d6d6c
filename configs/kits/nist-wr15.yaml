# The worked example of NIST Technical Note 2109 (Jargon et al., 2020): five brass WR-15 shims and
# a flush short, which correct a sixth shim. Try it with
#   labrig calibrate nist-wr15.yaml --simulate --out wr15
name: nist-wr15
description: The WR-15 kit of NIST TN 2109, with the dimensions of its tables 2 to 5.
bench: ../benches/pna-wr15.yaml
sweep:
  start: 50 GHz
  stop: 75 GHz
  points: 501
  if_bandwidth: 10 Hz
  averages: 4                 # the note takes one sweep; repeats show the noise
connections: 1                # raise it to measure how well the flanges repeat

line:
  kind: waveguide
  size: WR-15
  model: tn2109               # the note's model as printed; leave this out for your own kit
  u_width: 3.5 um             # the RMS of tables 3 and 4; each shim and test port errs by itself
  u_height: 2.9 um
  conductivity: 9.0 MS/m      # a loss of 6.44 ± 0.10 times copper's
  u_conductivity: 0.14 MS/m

temperature: {value: 23 degC, limit: 2 K}
expansion: 19 ppm/K

flanges:
  aperture_offset: {value: 0 mm, limit: 0.03 mm}
  hole_offset: {value: 0 mm, limit: 0.013 mm}
  pin_diameter: {value: 1.566 mm, u: 0.005 mm}
  # The note gives neither of these. They are the usual nominal values for the two inner dowel
  # holes of a precision UG-385/U flange, not measurements of this kit.
  hole_diameter: 0.0625 in
  pin_distance: 0.130 in

lines:                        # the first is the thru
  - name: "210337"
    length: {value: 1.553 mm, u: 0.5 um}
    corner_radius: {value: 0.020 mm, u: 0.005 mm}
  - name: "210336"
    length: {value: 1.557 mm, u: 0.5 um}
    corner_radius: {value: 0.020 mm, u: 0.005 mm}
  - name: "210335"
    length: {value: 3.114 mm, u: 0.5 um}
    corner_radius: {value: 0.020 mm, u: 0.005 mm}
  - name: "210333"
    length: {value: 4.673 mm, u: 0.5 um}
    corner_radius: {value: 0.178 mm, u: 0.012 mm}
  - name: "210330"
    length: {value: 7.789 mm, u: 0.5 um}
    corner_radius: {value: 0.171 mm, u: 0.012 mm}

reflect: {kind: short}

duts:
  "210332":                   # it has a length, so it is also checked against its model
    length: {value: 4.673 mm, u: 0.5 um}
    corner_radius: {value: 0.165 mm, u: 0.006 mm}

simulation:
  seed: 2109
