# A Keysight PNA with WR-15 extenders, for measuring a kit. It needs no stage.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
vna:
  driver: keysight-pna
  address: TCPIP::<vna-host>::hislip0::INSTR
  state: <state-file>             # on the VNA, with the extenders in its first channel
  set_power: false                # the power that drives the extenders stays as the state has it
  max_power: 5 dBm                # a state with more is refused; raise it if the extenders need more
  ports: [1, 2]
