"""Saving the setup that a user left on a SCPI VNA, and restoring it afterwards."""

import json
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any, ClassVar

from labrig.instruments import Clock, Refused, VnaSettings
from labrig_drivers.vna.refusals import CommandRefused
from labrig_drivers.vna.replies import is_same
from labrig_drivers.vna.scpi import Scpi

_FILE_S = 60.0
"""The time allowed for storing or loading a state file."""


@contextmanager
def collect_refusal(refusals: list[Refused]) -> Iterator[None]:
    """Add a `Refused` to the list in place of raising it, so that the rest is still restored."""
    try:
        yield
    except Refused as error:
        refusals.append(error)


class UserSetupKeeper(ABC):
    """The half of a VNA's driver that provides `save_setup` and `restore_setup`.

    A setup is saved twice: as a state file on the instrument, and as the value of each setting
    that labrig changes. Restoring needs nothing but what `save_setup` returned, so another process
    can do it. `saved` is set from saving until restoring has succeeded, so that a second
    `save_setup` cannot take labrig's own setup for the user's.
    """

    state_files: ClassVar[tuple[str, ...]]
    """The paths to try for a state file, with {} for its name."""
    needs_state_file: ClassVar[bool] = False
    """Whether a channel of the user's that labrig has worked in comes back only from a file."""
    store_command: ClassVar[str] = ":MMEM:STOR '{}'"
    load_command: ClassVar[str] = ":MMEM:LOAD '{}'"
    local_command: ClassVar[str | None] = None

    def __init__(self, scpi: Scpi, settings: VnaSettings, clock: Clock) -> None:
        self.scpi = scpi
        self.settings = settings
        self.clock = clock
        self.saved: dict[str, Any] | None = None
        self._not_stored: Refused | None = None

    # What a maker's driver provides

    @abstractmethod
    def user_settings(self) -> list[str]:
        """The headers of what labrig changes, in an order in which they can be written back."""

    def fingerprint(self) -> list[str]:
        """Replies, besides the user's settings, by which one setup can be told from another."""
        return []

    def remove_private_setup(self) -> None:  # noqa: B027
        """Remove any private channel or setup, of this run or of one that was killed."""

    # The `Vna` protocol

    def save_setup(self) -> Mapping[str, Any]:
        if self.saved is None:
            self.scpi.begin()
            self.remove_private_setup()
            self.saved = self.record_setup()
        return self.saved

    def restore_setup(self, saved: Mapping[str, Any]) -> None:
        self.scpi.begin()
        refusals = self.restore_saved(saved)
        # Checking the command makes the instrument remote again, so it is sent twice.
        if self.local_command and self.scpi.accepts(self.local_command):
            self.scpi.link.write(self.local_command)
        if refusals:
            stored = f" It was stored on the VNA as {saved['file']}." if saved["file"] else ""
            raise Refused(f"The user's setup is not wholly back.{stored} {refusals[0]}")
        self.saved = None

    # Steps that a maker's driver may extend

    def record_setup(self) -> dict[str, Any]:
        """Read the settings that labrig will change, and store a state file beside them."""
        replies = [(h, self.scpi.ask_if_known(f"{h}?")) for h in self.user_settings()]
        settings = [[header, reply] for header, reply in replies if reply is not None]
        # The name follows from the content, so a later save cannot overwrite another setup's file.
        name = f"labrig-{zlib.crc32(json.dumps([settings, self.fingerprint()]).encode()):08x}"
        return {"settings": settings, "file": self.store(name)}

    def store(self, name: str) -> str | None:
        """Store a state file and return its path, or None if an optional one is refused.

        Some instruments refuse a name that exists, so later tries add the time to it.
        """
        dated = f"{name}-{self.clock.now():.0f}"
        for pattern, stem in product(self.state_files, (name, dated, f"{dated}-2")):
            try:
                self._use_file(self.store_command.format(pattern.format(stem)))
            except CommandRefused as error:
                refusal = error
            else:
                self._not_stored = None
                return pattern.format(stem)
        if self.settings.state:
            raise refusal
        self.scpi.do_without(refusal)
        self._not_stored = refusal
        return None

    def require_way_back(self) -> None:
        """Raise `Refused` if a user's channel could not be given back after working in it."""
        if self.needs_state_file and self._not_stored:
            raise Refused(
                f"{self._not_stored} labrig has to work in your own setup here, and without that "
                "file it could not give it back."
            )

    def load(self, path: str) -> None:
        self._use_file(self.load_command.format(path))

    def _use_file(self, command: str) -> None:
        self.scpi.complete(command, _FILE_S / self.clock.speed)

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        """Restore all that can be restored, and return what could not."""
        refusals: list[Refused] = []
        if saved["file"]:
            with collect_refusal(refusals if self.depends_on_file(saved) else []):
                self.load(saved["file"])
        with collect_refusal(refusals):
            self.remove_private_setup()
        return refusals + self.write_back(saved["settings"])

    def depends_on_file(self, saved: Mapping[str, Any]) -> bool:
        """Whether more may have changed than the saved settings can bring back."""
        return self.needs_state_file or bool(self.settings.state)

    def write_back(self, settings: list[list[str]]) -> list[Refused]:
        """Set each [header, value] that differs, check it, and return what was refused."""
        refusals: list[Refused] = []
        written = {}
        for header, value in settings:
            with collect_refusal(refusals):
                if not is_same(f"{header}?", self.scpi.ask(f"{header}?"), value):
                    self.scpi.send(f"{header} {value}")
                    written[header] = value
        for header, value in written.items():
            with collect_refusal(refusals):
                if not is_same(f"{header}?", reply := self.scpi.ask(f"{header}?"), value):
                    raise Refused(f"`{header}?` gives {reply}, where it gave {value}. Set it back.")
        return refusals
