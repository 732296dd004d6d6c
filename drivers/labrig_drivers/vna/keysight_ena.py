"""Keysight ENA: the E5071C, E5061B and E5063A. They work in channel 1, restored from a file."""

from collections.abc import Mapping
from typing import Any

from labrig.instruments import Context, Refused, Sweep, SweepKind, SweepSettings, VnaSettings
from labrig_drivers.vna.acquisition import Readout
from labrig_drivers.vna.base import ScpiSettings, ScpiVna
from labrig_drivers.vna.scpi import exact
from labrig_drivers.vna.traces import Wave

_SYSTEM_CORRECTION = ":SYST:CORR"
_FILE_CONTENT = ":MMEM:STOR:STYP"
_NO_WAVES = "Remove `experimental_waves` from the bench."


class FourTraceEna(ScpiVna):
    """It takes raw S-parameters, from which the switch terms are recovered later."""

    models = "E5061B|E5063A"
    kind: SweepKind = "raw_s"
    binary_format = "REAL"
    bandwidth_header = "BAND"
    state_file = "D:\\{}.sta"

    def user_settings(self) -> list[str]:
        definitions = []
        for trace in range(1, int(self.scpi.number(":CALC1:PAR:COUN?")) + 1):
            definitions.append(f":CALC1:PAR{trace}:DEF")
            if not self.scpi.ask(f"{definitions[-1]}?").startswith("S"):
                definitions.append(f":CALC1:PAR{trace}:SPOR")
        return [
            _SYSTEM_CORRECTION,
            _FILE_CONTENT,
            *self.channel_settings(),
            *self._powers(),
            ":CALC1:PAR:COUN",
            *definitions,
            ":SENS1:CORR:STAT",
            *(":FORM:DATA", ":FORM:BORD", ":DISP:SPL", ":OUTP", ":TRIG:SOUR", ":INIT1:CONT"),
        ]

    def store(self, name: str) -> str | None:
        content = self.scpi.ask_if_known(f"{_FILE_CONTENT}?")
        if content is None and not self.settings.state:
            return None  # a file without the calibration would lose it when loaded
        self.scpi.send(f"{_FILE_CONTENT} CST")
        path = super().store(name)
        if content:
            self.scpi.send(f"{_FILE_CONTENT} {content}")
        return path

    def depends_on_file(self, saved: Mapping[str, Any]) -> bool:
        """Switching the system correction may have cleared the calibrations of every channel."""
        return super().depends_on_file(saved) or _SYSTEM_CORRECTION in dict(saved["settings"])

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        # Switching the system correction may clear calibrations, so it goes before the file.
        self.write_back([pair for pair in saved["settings"] if pair[0] == _SYSTEM_CORRECTION])
        return super().restore_saved(saved)

    def take_channel(self, private: bool) -> None:
        self.scpi.set(":TRIG:SOUR", "BUS")
        self.scpi.set(":DISP:SPL", "D1")  # a trigger sweeps every channel on display
        self.scpi.set(":INIT1:CONT", "OFF")
        self.scpi.send(":ABOR")

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return self._powers()

    def _powers(self) -> list[str]:
        """Ports that the user uncoupled follow their own power, not the channel's."""
        ports = [f":SOUR1:POW:PORT{port}" for port in self.settings.ports]
        return [":SOUR1:POW", *(ports if self.scpi.ask_if_known(f"{ports[0]}?") else [])]

    def define_traces(self, waves: list[Wave]) -> Readout:
        self._remove_system_correction()
        self.scpi.set(":CALC1:PAR:COUN", len(waves))
        traces = [f":CALC1:PAR{number}" for number in range(1, len(waves) + 1)]
        for trace, wave in zip(traces, waves, strict=True):
            self.define_trace(trace, wave)
        queries = [f"{trace}:SEL;:CALC1:DATA:SDAT?" for trace in traces]
        return Readout(":INIT1;:TRIG:SING", queries, ":SENS1:FREQ:DATA?")

    def define_trace(self, trace: str, wave: Wave) -> None:
        self.scpi.set(f"{trace}:DEF", f"S{wave.port}{wave.source}")

    def _remove_system_correction(self) -> None:
        """Switch it off, but only if a file holds the user's calibration, which this may clear."""
        query, command = f"{_SYSTEM_CORRECTION}?", f"{_SYSTEM_CORRECTION} OFF"
        if self.scpi.ask_if_known(query) is None:
            reason = f"it refused `{query}`"
        elif not self._has_state_file():
            reason = "it refused to store the user's calibration with `:MMEM:STOR`"
        elif not self.scpi.accepts(command) or self.scpi.number(query, self.scpi.read_back(query)):
            reason = f"it refused `{command}`"
        else:
            return
        self.warnings.append(
            f"The system correction of the {self.model} stays on, because {reason}. "
            "The error boxes absorb it."
        )

    def _has_state_file(self) -> bool:
        """A resumed run has not seen `save_setup`, so it stores a file to find out."""
        return bool(self.saved["file"] if self.saved else self.store("labrig-trial"))

    def set_segments(self, sweep: SweepSettings) -> None:
        rows = [f"{exact(s.start_hz)},{exact(s.stop_hz)},{s.points}" for s in sweep.segments]
        self.scpi.send(f":SENS1:SEGM:DATA 5,0,0,0,0,0,{len(rows)},{','.join(rows)}")


class EnaSettings(ScpiSettings):
    experimental_waves: bool = False
    """Take the eight waves instead of raw S-parameters. No ENA is known to have done so."""


class Ena(FourTraceEna):
    Settings = EnaSettings
    models = "E5071C"

    def __init__(self, settings: VnaSettings, context: Context) -> None:
        super().__init__(settings, context)
        if isinstance(settings, EnaSettings) and settings.experimental_waves:
            self.kind = "waves"

    def define_traces(self, waves: list[Wave]) -> Readout:
        if self.kind == "raw_s":
            return super().define_traces(waves)
        self.warnings.append(
            f"Waves from the {self.model} are experimental. Compare the result with one "
            "taken without `experimental_waves`."
        )
        try:
            return super().define_traces(waves)
        except Refused as error:
            raise Refused(f"{error} {_NO_WAVES}") from error

    def define_trace(self, trace: str, wave: Wave) -> None:
        if self.kind == "raw_s":
            super().define_trace(trace, wave)
            return
        test_receiver = chr(ord("A") + wave.port - 1)
        self.scpi.set(f"{trace}:DEF", f"R{wave.port}" if wave.receiver == "a" else test_receiver)
        self.scpi.set(f"{trace}:SPOR", wave.source)

    def sweep(self) -> Sweep:
        sweep = super().sweep()
        # Magnitudes alone would repeat perfectly from sweep to sweep, and so look sound.
        if sweep.kind == "waves" and not sweep.b.imag.any():
            raise Refused(f"The {self.model} gives waves without their phase. {_NO_WAVES}")
        return sweep
