# A VectorStar and a GRBL stage, with a heated plate under the line and sensors around it.
# Fill in what stands in angle brackets, then try it with `labrig doctor`.
# If labrig is killed, the controller stays at its set point. The heater needs its own cut-out.
vna:
  driver: anritsu-vectorstar
  address: TCPIP::<vna-host>::INSTR
  max_power: 5 dBm

stage:
  driver: grbl
  port: <serial-port>
  limits: [2 mm, 198 mm]
  origin: 4 mm
  homing: unattended              # only if the slider can safely go all the way to home
  scale_uncertainty: 300 ppm      # it cancels in a series' slope
  scale_temperature: 20 degC      # at which the scale holds
  expansion: 11.5 ppm/K           # a steel screw; the sensor `screw` corrects for it
  expansion_uncertainty: 0.5 ppm/K

sensors:                          # each is one quantity, and several may share a link
  board:                          # input A of a controller with Lake Shore's commands
    driver: text
    address: TCPIP::<controller-host>::7777::SOCKET
    query: KRDG? A
    quantity: temperature
    unit: K
    of: line
    u: 0.1 K
  screw:                          # its input B
    driver: text
    address: TCPIP::<controller-host>::7777::SOCKET
    query: KRDG? B
    quantity: temperature
    unit: K
    of: stage
    u: 0.2 K
  room:                           # a microcontroller that prints T=23.1 RH=45.2 P=1013.2 unasked
    {driver: text, port: <weather-port>, field: T, quantity: temperature, unit: degC, of: air, u: 0.3 K}
  humidity: {driver: text, port: <weather-port>, field: RH, quantity: humidity, unit: "%", u: 2 %}
  pressure: {driver: text, port: <weather-port>, field: P, quantity: pressure, unit: hPa, u: 1 hPa}

controllers:
  temperature:                    # switch its heater's output on yourself
    driver: text                  # or `manual`, to be asked at each step
    address: TCPIP::<controller-host>::7777::SOCKET
    set: SETP 1,{value}
    query: SETP? 1                # reads each set point back
    unit: K
    sensor: board                 # is watched all night
    limits: [15 degC, 80 degC]    # a reading outside these stops the night
    idle: 23 degC                 # where every stop leaves it
