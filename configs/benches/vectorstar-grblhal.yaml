# An Anritsu VectorStar, and a stage on a grblHAL controller.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]

stage:
  driver: grbl
  firmware: grblhal               # set $1=255, and $22=19 to home this axis alone
  port: <serial-port>             # COM3, /dev/ttyUSB0, or usb:SERIAL for a USB serial number
  axis: X
  limits: [2 mm, 198 mm]          # measured from home; only homing leaves this range
  origin: 4 mm                    # where offset 0 is
  homing: unattended              # only if the slider can safely go all the way to home
  speed: 5 mm/s
