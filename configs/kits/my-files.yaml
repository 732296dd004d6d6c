# A kit for data that you have measured already. Put in your own lengths and files, then run
#   labrig calibrate my-files.yaml --out calibrated
# Paths are relative to this file. `data` is a file, or an archive or folder of repeated sweeps.
# A list of them holds one for each time that the standard was connected.
name: my-files

lines:                        # two or more; the first is the thru
  - {length: 200 um, data: line1.s2p}
  - {length: {value: 450 um, u: 5 um}, data: line2.s2p}
  - {length: {value: 1800 um, limit: 10 um}, data: [line3-first.s2p, line3-again.s2p]}

reflect:                      # leave out `reflect` and `duts` to get the propagation constant alone
  kind: short                 # or open
  data: short.s2p
  offset: 0 um                # roughly how far beyond the thru's ends it is

# Raw S-parameters need switch terms; waves do not. Name their slots in one file,
switch_terms: {file: switch.s2p, forward: S21, reverse: S12}
# or give a one-port file for each: {forward: forward.s1p, reverse: reverse.s1p}

duts:
  attenuator: dut.s2p
  spare line: {length: {value: 900 um, u: 5 um}, data: line4.s2p}   # with a length: a check standard

reference_plane: 0 um         # from the thru's ends; 100 um would be this thru's centre

# To refer the devices to 50 ohm, give the lines' capacitance, or describe the `line` below:
# reference_impedance: 50 ohm
# capacitance: {value: 110 pF/m, u: 1 pF/m}

# For the report, and for the calibration's age in `labrig correct`:
# conditions: {operator: A. Name, temperature: 23 degC}
# measured_on: 2027-01-05 14:30
# certificate: its number and date

# Only if the result says that the data leave the propagation constant open:
# eps_eff: 5

# The lines' cross-section gives material properties:
# line: {kind: microstrip, width: 0.107 mm, thickness: 20 um, height: 50 um, conductivity: 58 MS/m}
