# An Anritsu VectorStar, and a Newport SMC100CC or SMC100PP, whose stage counts in millimetres.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]

stage:
  driver: newport-smc100
  port: <serial-port>             # COM3, /dev/ttyUSB0, or usb:SERIAL for a USB serial number
  device: 1                       # its address in the chain
  resolution: 1 um                # how near its target the stage comes to rest
  limits: [2 mm, 198 mm]          # measured from home, which on some stages is mid-travel
  origin: 4 mm                    # where offset 0 is
  homing: unattended              # only if the slider can safely go all the way to home
  speed: 5 mm/s
