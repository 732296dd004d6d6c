# An Anritsu VectorStar, and a Thorlabs KST101 with a 25 mm actuator, for short lines.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]

stage:
  driver: thorlabs-apt
  port: <serial-port>             # COM3, /dev/ttyUSB0, or usb:SERIAL for a USB serial number
  counts_per_mm: 2008645.63       # a ZST actuator; 2184533.33 for a ZFS
  travel: 25 mm                   # of the actuator
  limits: [0.5 mm, 24.5 mm]       # measured from home; only homing leaves this range
  origin: 1.5 mm                  # where offset 0 is
  homing: unattended              # only if the slider can safely go all the way to home
  speed: 1 mm/s
