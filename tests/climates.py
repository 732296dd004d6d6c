"""Blocks of a bench with sensors and a controller, for the tests and for the soak."""

LAKE_SHORE = {"driver": "text", "address": "TCPIP::<controller-host>::7777::SOCKET", "unit": "K"}
BOARD = LAKE_SHORE | {"query": "KRDG? A", "quantity": "temperature", "of": "line", "u": "0.1 K"}
SCREW = LAKE_SHORE | {"query": "KRDG? 0", "field": 2, "quantity": "temperature", "of": "stage"}
MULTIMETER = BOARD | {"address": "TCPIP::<dmm-host>::INSTR", "query": "READ?", "unit": "degC"}
_WEATHER = {"driver": "text", "port": "<weather-port>", "of": "air"}
WEATHER = {
    "air": _WEATHER | {"quantity": "temperature", "field": "T", "unit": "degF", "u": "0.3 K"},
    "humidity": _WEATHER | {"quantity": "humidity", "field": "RH", "unit": "%", "u": "2 %"},
    "pressure": _WEATHER | {"quantity": "pressure", "field": "P", "unit": "hPa", "u": "1 hPa"},
}
HEATER = LAKE_SHORE | {
    "set": "SETP 1,{value}",
    "query": "SETP? 1",
    "sensor": "board",
    "limits": ["15 degC", "80 degC"],
    "idle": "23 degC",
}
HEATED = {"sensors": {"board": BOARD}, "controllers": {"temperature": HEATER}}
