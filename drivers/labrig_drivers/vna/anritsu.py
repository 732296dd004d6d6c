"""Anritsu VectorStar and ShockLine. Both work in channel 1, whose settings are written back."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from labrig.instruments import Refused, SweepSettings
from labrig_drivers.vna.acquisition import Readout, StatusRegisters
from labrig_drivers.vna.base import ScpiSettings, ScpiVna
from labrig_drivers.vna.traces import Wave
from labrig_drivers.vna.user_setup import collect_refusal

_MODULES_FROM_HZ = 54e9


class AnritsuSettings(ScpiSettings):
    can_segment: ClassVar[bool] = False  # how to fill the table is unverified


class _Anritsu(ScpiVna):
    Settings = AnritsuSettings
    type_header = "SWE:TYP"
    has_output_switch = False
    state_file = "{}.cha"
    local_command = "RTL"

    @abstractmethod
    def define_trace(self, trace: str, wave: Wave) -> str:
        """Returns the query for its data."""

    def user_settings(self) -> list[str]:
        traces = range(1, int(self.scpi.number(":CALC1:PAR:COUN?")) + 1)
        channels = range(1, int(self.scpi.number(":DISP:COUN?")) + 1)
        return [
            *self.channel_settings(),
            ":SENS1:SWE:CW",
            *self._port_powers("POW"),
            ":CALC1:PAR:COUN",
            *(f":CALC1:PAR{trace}:{name}" for trace in traces for name in ("DEF", "FORM")),
            ":SENS1:CORR:STAT",
            ":FORM:DATA",
            ":DISP:COUN",
            ":TRIG:SOUR",
            *(f":SENS{channel}:HOLD:FUNC" for channel in channels),
        ]

    def record_setup(self) -> dict[str, Any]:
        saved, query = super().record_setup(), ":DISP:WIND:ACT?"
        return {
            **saved,
            "window": int(self.scpi.number(query, self.scpi.ask_if_known(query) or "1")),
        }

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        refusals = super().restore_saved(saved)
        self.scpi.accepts(f":DISP:WIND{saved['window']}:ACT")
        return refusals

    def take_channel(self, private: bool) -> None:
        self.scpi.send(":SENS:HOLD:FUNC HOLD")
        self.scpi.set(":SENS1:HOLD:FUNC", "HOLD")
        self.scpi.set(":DISP:COUN", 1)  # a trigger sweeps every channel on display
        self.scpi.set(":TRIG:SOUR", "AUTO")
        self.scpi.set(":SENS1:SWE:CW", 0)

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return self._port_powers("POW")

    def _port_powers(self, node: str) -> list[str]:
        return [f":SOUR1:{node}:PORT{port}" for port in self.settings.ports]

    def define_traces(self, waves: list[Wave]) -> Readout:
        self.scpi.set(":CALC1:PAR:COUN", len(waves))
        queries = [self.define_trace(f":CALC1:PAR{n}", wave) for n, wave in enumerate(waves, 1)]
        return Readout(":TRIG:SING", queries, ":SENS1:FREQ:DATA?")


class ShockLine(_Anritsu):
    """Neither waves nor binary arrays are known to work, so it takes S-parameters in ASCII."""

    models = r"MS46[1-5][2-9][24]"
    kind = "raw_s"
    binary_format = None

    def define_trace(self, trace: str, wave: Wave) -> str:
        # Formatted data would have the user's smoothing in it, and still look sound.
        self.scpi.set(f"{trace}:DEF", f"S{wave.port}{wave.source}")
        return f"{trace}:DATA:SDAT?"

    def announced_time(self, sweep: SweepSettings) -> float:
        return 0.0


class VectorStar(_Anritsu):
    models = r"MS464\d"
    kind = "waves"
    binary_format = "REAL"
    status = StatusRegisters(
        (":STAT:QUES:COND?",), {2: "an unlevelled source", 3: "a lost phase lock"}
    )

    def define_trace(self, trace: str, wave: Wave) -> str:
        # Formatted data is the only way to the waves that is known to work.
        self.scpi.set(f"{trace}:DEF", f"USR,{wave.receiver.upper()}{wave.port},1,PORT{wave.source}")
        self.scpi.set(f"{trace}:FORM", "REIM")
        return f"{trace}:SEL;:CALC1:DATA:FDAT?"

    def user_settings(self) -> list[str]:
        # The factory corrections come first, so that the user's goes back on top of them.
        own = ["FRCVCALON", "FRFCALON", ":SENS1:SWE:TIM:TYP", ":SENS1:SWE:TIM:STAT", ":FORM:BORD"]
        return [*own, *self._module_powers(), *super().user_settings(), "LANG"]

    def record_setup(self) -> dict[str, Any]:
        return {**super().record_setup(), "header": int(self.scpi.number("FDHX?"))}

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        refusals: list[Refused] = []
        with collect_refusal(refusals):
            self.scpi.send(f"FDH{saved['header']}")
        return refusals + super().restore_saved(saved)

    def take_channel(self, private: bool) -> None:
        self.scpi.send("LANG NATIVE")
        super().take_channel(private)
        self.scpi.send("FDH1")
        self.scpi.set(":SENS1:SWE:TIM:TYP", "AUT")
        self.scpi.set(":SENS1:SWE:TIM:STAT", 1)

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        modules = self._module_powers() if sweep.frequency.max() > _MODULES_FROM_HZ else []
        return super().power_headers(sweep) + modules

    def _module_powers(self) -> list[str]:
        """A broadband system's modules have a power of their own; other systems may lack it."""
        headers = self._port_powers("MODBB:POW")
        return [] if self.scpi.ask_if_known(f"{headers[0]}?") is None else headers

    def define_traces(self, waves: list[Wave]) -> Readout:
        self.scpi.set("FRCVCALON", 0)
        self.scpi.set("FRFCALON", 0)
        return super().define_traces(waves)

    def announced_time(self, sweep: SweepSettings) -> float:
        return self.scpi.number(":SENS1:SWE:TIM?")
