# An Anritsu VectorStar, and a slider that is moved by hand.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm                # recipes that ask for more are refused
  ports: [1, 2]

stage:
  driver: manual                  # labrig names each position, and asks what you read off
  limits: [0 mm, 200 mm]          # on the scale that you read
  origin: 0 mm                    # where offset 0 is on that scale
  tolerance: 1 mm                 # a reading further from its target is asked for again
