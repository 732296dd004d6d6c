# A Keysight E5061B, and a stage on a GRBL 1.1 controller.
# It takes raw S-parameters, and labrig recovers the switch terms from the slide.
# The simulated one ends at 3 GHz.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: keysight-e5061b
  address: TCPIP::<vna-host>::INSTR  # enable its LAN server on the front panel
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]                   # at the two ends of the line

stage:
  driver: grbl
  port: <serial-port>             # COM3, /dev/ttyUSB0, or usb:SERIAL for a USB serial number
  limits: [2 mm, 198 mm]          # measured from home; only homing leaves this range
  origin: 4 mm                    # where offset 0 is
  homing: unattended              # only if the slider can safely go all the way to home
