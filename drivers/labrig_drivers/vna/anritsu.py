"""Anritsu VectorStar and ShockLine. Both work in channel 1, whose settings are written back."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any, ClassVar

from labrig.instruments import Refused, SweepSettings
from labrig_drivers.vna.acquisition import Readout, StatusRegisters
from labrig_drivers.vna.base import ScpiSettings, ScpiVna
from labrig_drivers.vna.power import set_level
from labrig_drivers.vna.processing import FREQUENCY_OFFSET, Processing
from labrig_drivers.vna.traces import Wave
from labrig_drivers.vna.user_setup import collect_refusal

_MODULES_FROM_HZ = 54e9
_MOST_CHANNELS = 16
_OF_EACH_TRACE = (
    Processing("smoothing", "SMO:STAT"),
    Processing("gating", "TRAN:TIME:TYP", "FREQ"),
    Processing("trace mathematics", "MATH:DISP", "DATA"),
    Processing("conversion", "CONV:STAT"),
)


class AnritsuSettings(ScpiSettings):
    can_segment: ClassVar[bool] = False  # how to fill the table is unverified


class _Anritsu(ScpiVna):
    Settings = AnritsuSettings
    type_header = "SWE:TYP"
    has_output_switch = False
    # The manual asks for a whole path. The second folder is on every Windows.
    state_files = ("C:\\AnritsuVNA\\{}.cha", "C:\\Users\\Public\\{}.cha", "{}.cha")
    local_command = "RTL"

    def user_settings(self) -> list[str]:
        traces = int(self.scpi.number_if_known(":CALC1:PAR:COUN?", 0))
        channels = int(self.scpi.number_if_known(":DISP:COUN?", 1))
        return [
            *self.channel_settings(),
            ":SENS1:SWE:CW",
            *self._port_powers("POW"),
            ":CALC1:PAR:COUN",
            *(f":CALC1:PAR{n + 1}:{name}" for n in range(traces) for name in ("DEF", "FORM")),
            *(function.header for function in self.processing(traces)),
            ":SENS1:CORR:STAT",
            ":FORM:DATA",
            ":DISP:COUN",
            *self._other_channels_powers(),
            ":TRIG:SOUR",
            *(f":SENS{n + 1}:HOLD:FUNC" for n in range(channels)),
        ]

    def record_setup(self) -> dict[str, Any]:
        saved = super().record_setup()
        return {**saved, "window": int(self.scpi.number_if_known(":DISP:WIND:ACT?", 1))}

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        refusals = super().restore_saved(saved)
        self.scpi.accepts(f":DISP:WIND{saved['window']}:ACT")
        return refusals

    def load(self, path: str) -> None:
        try:
            super().load(path)
        except Refused as error:
            if PureWindowsPath(path).is_absolute():
                raise
            raise Refused(f"{error} An Anritsu needs the whole path, with its drive.") from error

    def take_channel(self, private: bool) -> bool:
        self.scpi.send(":SENS:HOLD:FUNC HOLD")
        self.scpi.set(":SENS1:HOLD:FUNC", "HOLD")
        return False

    def after_power_is_set(self) -> None:
        # A trigger sweeps every channel on display, each with its own power.
        if self.set_or_warn(":DISP:COUN", 1, "Display only channel 1 by hand."):
            return
        if (most_dbm := self.settings.max_power) is not None:
            for header in self._other_channels_powers():
                if self.scpi.number(f"{header}?") > most_dbm:
                    set_level(self.scpi, header, most_dbm)

    def _other_channels_powers(self) -> list[str]:
        """The levels that `max_power` must limit too, if other channels stay on display.

        Where their number cannot be asked, every channel that answers is taken to be on display.
        """
        if self.settings.max_power is None or not self.settings.set_power:
            return []
        displayed = int(self.scpi.number_if_known(":DISP:COUN?", 0))
        headers: list[str] = []
        for channel in range(2, (displayed or _MOST_CHANNELS) + 1):
            ports = self._port_powers("POW", channel)
            if not displayed and self.scpi.ask_if_known(f"{ports[0]}?") is None:
                break
            headers += ports
        return headers

    def prepare_channel(self) -> None:
        self.set_or_warn(":TRIG:SOUR", "AUTO", "Choose the internal trigger by hand.")
        self.scpi.set_if_known(":SENS1:SWE:CW", 0)  # if it stays on, the frequencies show it

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return self._port_powers("POW")

    def _port_powers(self, node: str, channel: int = 1) -> list[str]:
        return [f":SOUR{channel}:{node}:PORT{port}" for port in self.settings.ports]

    def define_traces(self, waves: list[Wave]) -> Readout:
        self.scpi.set(":CALC1:PAR:COUN", len(waves))
        traces = [f":CALC1:PAR{number}" for number in range(1, len(waves) + 1)]
        for trace, (receiver, port, source) in zip(traces, waves, strict=True):
            wave = f"USR,{receiver.upper()}{port},1,PORT{source}"
            self.scpi.set(f"{trace}:DEF", f"S{port}{source}" if self.kind == "raw_s" else wave)
        queries, fallback = self.data_queries(traces)
        return Readout(":TRIG:SING", queries, ":SENS1:FREQ:DATA?", fallback)

    def data_queries(self, traces: list[str]) -> tuple[list[str], list[str] | None]:
        """The queries for the data of these traces, and any others to fall back on."""
        return [f"{trace}:DATA:SDAT?" for trace in traces], None

    def processing(self, traces: int) -> list[Processing]:
        return [
            Processing("the fixture simulator", ":CALC1:FSIM:NETW:STAT"),
            Processing(FREQUENCY_OFFSET, ":SENS1:OFFS:STAT"),
            *(
                function._replace(header=f":CALC1:PAR{trace}:SEL;:CALC1:{function.header}")
                for trace in range(1, traces + 1)
                for function in _OF_EACH_TRACE
            ),
        ]


class ShockLine(_Anritsu):
    """Neither waves nor binary arrays are known to work, so it takes S-parameters in ASCII."""

    models = r"MS46[1-5][2-9][24]"
    best_kind = "raw_s"
    binary_format = None
    time_header = None


class VectorStar(_Anritsu):
    models = r"MS464\d"
    best_kind = "waves"
    binary_format = "REAL"
    bandwidth_headers = ("BWID", "BAND")
    time_header = "SWE:TIM"
    status = StatusRegisters(
        (":STAT:QUES:COND?",), {2: "an unlevelled source", 3: "a lost phase lock"}
    )

    def user_settings(self) -> list[str]:
        # The factory corrections come first, so that the user's goes back on top of them.
        own = ["FRCVCALON", "FRFCALON", ":SENS1:SWE:TIM:TYP", ":SENS1:SWE:TIM:STAT", ":FORM:BORD"]
        return [*own, *self._module_powers(), *super().user_settings(), "LANG"]

    def record_setup(self) -> dict[str, Any]:
        return {**super().record_setup(), "header": int(self.scpi.number_if_known("FDHX?", 1))}

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        refusals: list[Refused] = []
        with collect_refusal(refusals):
            self.scpi.send(f"FDH{saved['header']}")
        return refusals + super().restore_saved(saved)

    def take_channel(self, private: bool) -> bool:
        self.scpi.send("LANG NATIVE")
        return super().take_channel(private)

    def prepare_channel(self) -> None:
        super().prepare_channel()
        self.scpi.send("FDH1")
        self.scpi.set_if_known(":SENS1:SWE:TIM:TYP", "AUT")
        self.scpi.set_if_known(":SENS1:SWE:TIM:STAT", 1)
        for switch in ("FRCVCALON", "FRFCALON"):
            self.set_or_warn(switch, 0, "That factory correction stays on, which does no harm.")

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        modules = self._module_powers() if sweep.frequency.max() > _MODULES_FROM_HZ else []
        return super().power_headers(sweep) + modules

    def _module_powers(self) -> list[str]:
        """A broadband system's modules have a power of their own; other systems may lack it."""
        headers = self._port_powers("MODBB:POW")
        return [] if self.scpi.ask_if_known(f"{headers[0]}?") is None else headers

    def data_queries(self, traces: list[str]) -> tuple[list[str], list[str] | None]:
        """Unformatted data, or else the data as displayed in real and imaginary parts."""
        can_display = all(self.scpi.set_if_known(f"{trace}:FORM", "REIM") for trace in traces)
        displayed = [f"{trace}:SEL;:CALC1:DATA:FDAT?" for trace in traces]
        unformatted = [f"{trace}:SEL;:CALC1:DATA:SDAT?" for trace in traces]
        return unformatted, displayed if can_display else None
