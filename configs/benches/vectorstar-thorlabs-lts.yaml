# An Anritsu VectorStar, and a Thorlabs LTS300.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]

stage:
  driver: thorlabs-apt
  port: <serial-port>             # COM3, /dev/ttyUSB0, or usb:SERIAL for a USB serial number
  counts_per_mm: 409600           # 25600 on older controllers
  travel: 300 mm                  # 150 mm for an LTS150, with limits to suit
  limits: [2 mm, 198 mm]          # measured from home; only homing leaves this range
  origin: 4 mm                    # where offset 0 is
  homing: unattended              # only if the slider can safely go all the way to home
  speed: 5 mm/s
