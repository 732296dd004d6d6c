"""Keysight ENA: the E5071C, E5061B and E5063A. They work in channel 1, restored from a file."""

from collections.abc import Mapping
from typing import Any

from labrig.instruments import Context, Refused, Sweep, SweepKind, SweepSettings, VnaSettings
from labrig_drivers.vna.acquisition import Readout
from labrig_drivers.vna.base import ScpiSettings, ScpiVna
from labrig_drivers.vna.processing import FREQUENCY_OFFSET, Processing
from labrig_drivers.vna.replies import exact, plain
from labrig_drivers.vna.traces import Wave
from labrig_drivers.vna.user_setup import collect_refusal

_SYSTEM_CORRECTION = ":SYST:CORR"
_FILE_CONTENT = ":MMEM:STOR:STYP"
_FIXTURE = ":CALC1:FSIM:STAT"
_OF_EACH_TRACE = (
    Processing("smoothing", "SMO:STAT"),
    Processing("gating", "FILT:TIME:STAT"),
    Processing("trace mathematics", "MATH:FUNC", "NORM"),
)


class FourTraceEna(ScpiVna):
    """It takes raw S-parameters, from which the switch terms are recovered later."""

    models = "E5061B|E5063A"
    best_kind: SweepKind = "raw_s"
    binary_format = "REAL"
    state_files = ("D:\\{}.sta",)

    def user_settings(self) -> list[str]:
        definitions = []
        traces = int(self.scpi.number_if_known(":CALC1:PAR:COUN?", 0))
        for trace in range(1, traces + 1):
            definitions.append(f":CALC1:PAR{trace}:DEF")
            if not (self.scpi.ask_if_known(f"{definitions[-1]}?") or "S").startswith("S"):
                definitions.append(f":CALC1:PAR{trace}:SPOR")
        return [
            _SYSTEM_CORRECTION,
            _FILE_CONTENT,
            *self.channel_settings(),
            *self._powers(),
            ":CALC1:PAR:COUN",
            *definitions,
            *(function.header for function in self.processing(traces)),
            ":SENS1:CORR:STAT",
            *(":FORM:DATA", ":FORM:BORD", ":DISP:SPL", ":OUTP", ":TRIG:SOUR", ":INIT1:CONT"),
        ]

    def store(self, name: str) -> str | None:
        content = self.scpi.ask_if_known(f"{_FILE_CONTENT}?")
        if self.settings.state:
            with self.scpi.collecting(None):
                self.scpi.send(f"{_FILE_CONTENT} CST")
        elif content is None or not self.scpi.accepts(f"{_FILE_CONTENT} CST"):
            return None  # a file without the calibration would lose it when loaded
        refusals: list[Refused] = []
        with collect_refusal(refusals):
            path = super().store(name)
        if content:
            self.scpi.send(f"{_FILE_CONTENT} {content}")
        if refusals:
            raise refusals[0]
        return path

    def depends_on_file(self, saved: Mapping[str, Any]) -> bool:
        """Switching the system correction may have cleared the calibrations of every channel."""
        return super().depends_on_file(saved) or _SYSTEM_CORRECTION in dict(saved["settings"])

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        # Switching the system correction may clear calibrations, so it goes before the file.
        self.write_back([pair for pair in saved["settings"] if pair[0] == _SYSTEM_CORRECTION])
        return super().restore_saved(saved)

    def take_channel(self, private: bool) -> bool:
        self.scpi.set(":TRIG:SOUR", "BUS")
        self.scpi.set(":DISP:SPL", "D1")  # a trigger sweeps every channel on display
        self.scpi.set(":INIT1:CONT", "OFF")
        self.scpi.send(":ABOR")
        return False

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return self._powers()

    def _powers(self) -> list[str]:
        """Ports that the user uncoupled follow their own power, not the channel's."""
        ports = [f":SOUR1:POW:PORT{port}" for port in self.settings.ports]
        return [":SOUR1:POW", *(ports if self.scpi.ask_if_known(f"{ports[0]}?") else [])]

    def define_traces(self, waves: list[Wave]) -> Readout:
        self.scpi.set(":CALC1:PAR:COUN", len(waves))
        traces = [f":CALC1:PAR{number}" for number in range(1, len(waves) + 1)]
        for trace, wave in zip(traces, waves, strict=True):
            self.define_trace(trace, wave)
        queries = [f"{trace}:SEL;:CALC1:DATA:SDAT?" for trace in traces]
        trigger, stimulus = ":INIT1;:TRIG:SING", ":SENS1:FREQ:DATA?"
        if self.kind != "raw_s" or self.scpi.set_if_known(_FIXTURE, "OFF"):
            return Readout(trigger, queries, stimulus)
        # `SDAT` comes after the fixture simulator, and the raw array before it.
        raw = [f":SENS1:DATA:RAWD? S{wave.port}{wave.source}" for wave in waves]
        return Readout(trigger, raw, stimulus, queries)

    def processing(self, traces: int) -> list[Processing]:
        return [
            Processing("the fixture simulator", _FIXTURE),
            Processing(FREQUENCY_OFFSET, ":SENS1:OFFS:STAT"),
            *(
                function._replace(header=f":CALC1:PAR{trace}:SEL;:CALC1:{function.header}")
                for trace in range(1, traces + 1)
                for function in _OF_EACH_TRACE
            ),
        ]

    def define_trace(self, trace: str, wave: Wave) -> None:
        self.scpi.set(f"{trace}:DEF", f"S{wave.port}{wave.source}")

    def prepare_channel(self) -> None:
        """Switch the system correction off, if a file holds the calibration that this may clear."""
        query, command = f"{_SYSTEM_CORRECTION}?", f"{_SYSTEM_CORRECTION} OFF"
        if self.scpi.ask_if_known(query) is None:
            reason = f"it refused `{query}`"
        elif not self._has_state_file():
            reason = "it refused to store the user's calibration with `:MMEM:STOR`"
        elif not self.scpi.accepts(command) or plain(self.scpi.read_back(query)) != "0":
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
        if not self.scpi.accepts(f":SENS1:SEGM:DATA 5,0,0,0,0,0,{len(rows)},{','.join(rows)}"):
            self.warnings.append(
                f"The {self.model} refused `:SENS1:SEGM:DATA`. Enter the recipe's segments in its "
                "table by hand, with no power of their own, or use a single band."
            )


class EnaSettings(ScpiSettings):
    experimental_waves: bool = False
    """Take the eight waves instead of raw S-parameters. No ENA is known to have done so."""


class Ena(FourTraceEna):
    Settings = EnaSettings
    models = "E5071C"

    def __init__(self, settings: VnaSettings, context: Context) -> None:
        if isinstance(settings, EnaSettings) and settings.experimental_waves:
            self.best_kind = "waves"
        super().__init__(settings, context)

    def define_traces(self, waves: list[Wave]) -> Readout:
        readout = super().define_traces(waves)
        if self.kind == "waves":
            self.warnings.append(
                f"Waves from the {self.model} are experimental. Compare the result with one "
                "taken without `experimental_waves`."
            )
        return readout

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
            raise Refused(
                f"The {self.model} gives waves without their phase. "
                "Remove `experimental_waves` from the bench."
            )
        return sweep
