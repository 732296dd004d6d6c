# An Anritsu VectorStar, and a Zaber X-series stage, set to the ASCII protocol.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]

stage:
  driver: zaber
  port: <serial-port>             # COM3, /dev/ttyUSB0, or usb:SERIAL for a USB serial number
  microstep: 0.15625 um           # from your model's data sheet
  travel: 200 mm                  # likewise; checked against the device, to catch a wrong microstep
  device: 1                       # its address in the chain
  limits: [2 mm, 198 mm]          # measured from home; only homing leaves this range
  origin: 4 mm                    # where offset 0 is
  homing: unattended              # only if the slider can safely go all the way to home
  speed: 5 mm/s
