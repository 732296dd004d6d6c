"""Keysight PNA, PNA-L, PNA-X, E5080, E5081, Streamline and PXI, which share one command set.

They work in a private channel, beside the user's.
"""

import re
from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np

from labrig.instruments import Refused, Sweep, SweepSettings
from labrig_drivers.vna.acquisition import Readout, hardware_status
from labrig_drivers.vna.base import ScpiVna
from labrig_drivers.vna.processing import FREQUENCY_OFFSET, Processing
from labrig_drivers.vna.refusals import CommandRefused
from labrig_drivers.vna.replies import exact, items, plain
from labrig_drivers.vna.traces import Wave

_PREFIX = "labrig_"
_ON_SCREEN = f"{_PREFIX}screen"
_CLASSIC = r"N52[2-4]\d|E836\d"
"""The PNAs proper. They know measurements by name, and the other models by number."""
_ONE_REFERENCE = "N523[129]"
"""These cannot read two reference receivers at once. Nor can a four-port N5230."""
_SAME_RECEIVER = 0.01
"""A receiver over itself is 1 to within this. The wave that comes back from the far port has
been through the slider twice or reflected by a good match, and turns with frequency."""


class Pna(ScpiVna):
    """Keysight promises a phase only for ratios, so each wave is taken over its incident wave."""

    models = rf"{_CLASSIC}|E508[01]|P50\d\d|P937\d|M98\d\d"
    best_kind = "ratios"
    binary_format = "REAL,64"
    bandwidth_headers = ("BWID", "BAND")
    state_files = ("{}.csa",)
    needs_state_file = True
    local_command = ":SYST:LOC"
    status = hardware_status({1: "a lost phase lock", 2: "an unlevelled source"})

    def user_settings(self) -> list[str]:
        return [":FORM:BORD", ":FORM:DATA", ":TRIG:SOUR", ":TRIG:SCOP", ":SYST:CHAN:COUP", ":OUTP"]

    def fingerprint(self) -> list[str]:
        names = ("SWE:MODE", "FREQ:STAR", "FREQ:STOP", "SWE:POIN", "BWID")
        return [
            self.scpi.ask_if_known(query) or ""  # a channel of another class may lack some
            for channel in self._channels()
            for query in (
                f":CALC{channel}:PAR:CAT:EXT?",
                f":SOUR{channel}:POW?",
                *(f":SENS{channel}:{n}?" for n in names),
            )
        ]

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        # The byte order may be ignored in ASCII, so it goes back while the format is binary.
        self.scpi.accepts(f":FORM:DATA {self.binary_format}")
        settings = sorted(saved["settings"], key=lambda pair: pair[0] != ":FORM:BORD")
        return super().restore_saved({**saved, "settings": settings})

    def remove_private_setup(self) -> None:
        if self._delete_own_traces():
            self.scpi.accepts(":SYST:CHAN:RES")

    @property
    def _is_classic(self) -> bool:
        return bool(re.match(_CLASSIC, self.model.upper()))

    def _channels(self) -> list[int]:
        return self._numbers(":SYST:CHAN:CAT?")

    def _numbers(self, query: str) -> list[int]:
        return [int(self.scpi.number(query, item)) for item in items(self.scpi.ask(query))]

    def _names(self, channel: int) -> list[str]:
        """Without `DEF`, which old firmware may lack, a trace's title stands for its name."""
        query = f":CALC{channel}:PAR:CAT:EXT?"
        return items(self.scpi.ask_if_known(f"{query} DEF") or self.scpi.ask(query))[::2]

    def _select(self, channel: int, name: str) -> None:
        """Select a measurement of the channel: the named one if the model selects by name."""
        calc = f":CALC{channel}"
        if not (self._is_classic and self.scpi.accepts(f"{calc}:PAR:SEL '{name}'")):
            self.scpi.send(f"{calc}:PAR:MNUM {self._numbers(f':SYST:MEAS:CAT? {channel}')[-1]}")

    def _delete_own_traces(self, in_any_channel: bool = False) -> bool:
        """Returns whether there was a private channel."""
        found = False
        for channel in self._channels():
            names = self._names(channel)
            own = [name for name in names if name.startswith(_PREFIX)]
            is_private = bool(own) and own == names
            found |= is_private
            # Firmware before A.09.30 cannot delete a channel, but drops it with its last trace.
            if is_private and self.scpi.accepts(f":SYST:CHAN:DEL {channel}"):
                continue
            for name in own if is_private or in_any_channel else ():
                self._select(channel, name)
                self.scpi.send(f":CALC{channel}:PAR:DEL '{name}'")
        return found

    def take_channel(self, private: bool) -> bool:
        self._delete_own_traces(in_any_channel=True)
        channels = [channel for channel in self._channels() if self._names(channel)]
        private = private or not channels
        if not private:
            self.require_way_back()
        # Holding twice would make the instrument forget the modes that it is to resume.
        if any(self.scpi.ask_if_known(f":SENS{c}:SWE:MODE?") != "HOLD" for c in channels):
            self.scpi.send(":SYST:CHAN:HOLD")
        self.scpi.set_if_known(":SYST:CHAN:COUP", "OFF")  # or the user's channels would follow
        self._activate(next(n for n in count(1) if n not in channels) if private else channels[0])
        active = int(self.scpi.number_if_known(":SYST:ACT:CHAN?", self.channel))
        if private and active in channels:
            self.require_way_back()
            self._delete_own_traces()
            self._activate(active)
            private = False
        self.scpi.set(f"{self.sense}:SWE:MODE", "HOLD")
        self.scpi.set(":TRIG:SOUR", "IMM")
        self.scpi.set_if_known(":TRIG:SCOP", "ALL")
        if self._is_classic:
            self.set_or_warn(f"{self.sense}:SWE:GEN", "STEP", "Its sweep may not be stepped.")
        return private

    def _activate(self, channel: int) -> None:
        """Put a trace of the channel on the screen and highlight it, which makes it the active one.

        Only that one sweeps if the channels differ in an attenuator.
        """
        self.channel, scpi = channel, self.scpi
        first, second = self.settings.ports
        with scpi.collecting(None):
            scpi.send(f":CALC{channel}:PAR:EXT '{_ON_SCREEN}','S{second}{first}'")
        windows = items(scpi.ask_if_known(":DISP:CAT?"))
        if not windows:
            scpi.accepts(":DISP:WIND1:STAT ON")
        window = f":DISP:WIND{int(scpi.number(':DISP:CAT?', windows[0])) if windows else 1}"
        taken = [plain(number) for number in items(scpi.ask_if_known(f"{window}:CAT?"))]
        trace = f"{window}:TRAC{next(n for n in count(1) if str(n) not in taken)}"
        if scpi.accepts(f"{trace}:FEED '{_ON_SCREEN}'"):
            scpi.accepts(f"{trace}:SEL")

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return [f":SOUR{self.channel}:POW{port}" for port in self.settings.ports]

    def prepare_channel(self) -> None:
        if self._is_classic:
            query = f"{self.sense}:SWE:BLOC?"
            if plain(self.scpi.read_back_if_known(query) or "0") != "0":
                raise Refused(
                    f"The {self.model} blocks channel {self.channel} (`{query}`), because the "
                    "active channel has other attenuators. Delete the other channels by hand."
                )
            return
        advice = "That factory correction stays on. Fix the receivers' gain by hand."
        self.set_or_warn(f":SYST:FCOR:CHAN{self.channel}:COUP", "OFF", advice)
        if not re.match("E5080A|P937", self.model.upper()):  # these have one RF range
            self.set_or_warn(f":SYST:FCOR:CHAN{self.channel}:RFR:STAT", "OFF", advice)

    def why_no_waves(self) -> str:
        model = self.model.upper()
        if re.match(_ONE_REFERENCE, model):
            return "it reads one reference receiver at a time"
        receivers = self.scpi.number_if_known(":SYST:CAP:HARD:REC:INT:COUN?", 0)
        ports = self.scpi.number_if_known(":SYST:CAP:HARD:PORT:INT:COUN?", 0)
        if receivers and (receivers < max(2 * ports, 4) or (not ports and receivers % 2)):
            return f"with {receivers:g} receivers, its ports share a reference receiver"
        if model.startswith("N5230") and not receivers and ports != 2:
            return "it may be the four-port model, which has one reference receiver"
        return ""

    def define_traces(self, waves: list[Wave]) -> Readout:
        calc, trigger = f":CALC{self.channel}", f"{self.sense}:SWE:MODE SING"
        parameters = [self._parameter(wave) for wave in waves]
        names = [_PREFIX + re.sub(r"\W", "_", parameter) for parameter in parameters]
        numbers = [self._define(*pair) for pair in zip(names, parameters, strict=True)]
        self.scpi.read_back(f"{calc}:PAR:CAT:EXT?")
        self._select(self.channel, names[0])  # correction needs a selection
        if self._is_classic:
            queries = [f"{calc}:PAR:SEL '{name}';{calc}:DATA? SDATA" for name in names]
            return Readout(trigger, queries, f"{self.sense}:X?")
        queries = [f"{calc}:MEAS{number}:DATA:SDATA?" for number in numbers]
        return Readout(trigger, queries, f"{calc}:MEAS{numbers[0]}:X?")

    def _parameter(self, wave: Wave) -> str:
        if self.kind == "raw_s":
            return f"S{wave.port}{wave.source}"
        over = "" if wave.is_incident else f"/a{wave.source}"
        return f"{wave.receiver}{wave.port}{over},{wave.source}"

    def _define(self, name: str, parameter: str) -> int | None:
        """Returns the number of the new measurement, on a model that knows it by number."""
        command = f":CALC{self.channel}:PAR:EXT '{name}','{parameter}'"
        if self._is_classic:
            self.scpi.send(command)
            return None
        catalogue = f":SYST:MEAS:CAT? {self.channel}"
        before = set(self._numbers(catalogue))
        self.scpi.send(command)
        new = set(self._numbers(catalogue)) - before
        if len(new) != 1:
            message = f"The {self.model} made no measurement of `{command}`. Preset it."
            raise CommandRefused(message, command, "it made no measurement")
        return new.pop()

    def processing(self, traces: int) -> list[Processing]:
        """labrig's traces are new, and `SDATA` comes before their gating, smoothing and maths."""
        return [
            Processing("the fixture simulator", f":CALC{self.channel}:FSIM:STAT"),
            Processing(FREQUENCY_OFFSET, f"{self.sense}:FOM:STAT"),
        ]

    def set_segments(self, sweep: SweepSettings) -> None:
        rows = [f"1,{s.points},{exact(s.start_hz)},{exact(s.stop_hz)}" for s in sweep.segments]
        self.scpi.send(f"{self.sense}:SEGM:LIST SSTOP,{len(rows)},{','.join(rows)}")

    def sweep(self) -> Sweep:
        sweep = super().sweep()
        if sweep.a is not None:
            far_over_near = sweep.a[:, 1, 0] / sweep.a[:, 0, 0]
            if (np.abs(far_over_near - 1) < _SAME_RECEIVER).all():
                raise Refused(
                    f"The {self.model} gives the same wave for both reference receivers, as some "
                    "pairs of ports on an external test set may. Put `waves: false` in the bench."
                )
        return sweep
