# An Anritsu VectorStar, and a Newport CONEX controller, whose stage counts in millimetres.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]

stage:
  driver: newport-conex
  port: <serial-port>             # COM3, /dev/ttyUSB0, or usb:SERIAL for a USB serial number
  baud: 921600                    # a CONEX-PP needs 115200
  resolution: 1 um                # how near its target the stage comes to rest
  limits: [2 mm, 198 mm]          # measured from home; many CONEX stages are much shorter
  origin: 4 mm                    # where offset 0 is
  homing: unattended              # only if the slider can safely go all the way to home
  speed: 1 mm/s                   # no more than the stage's top speed
