"""Keeps the traceback of an unforeseen exception in the run folder, without secrets."""

import os
import traceback
from datetime import datetime
from pathlib import Path

from labrig.config.bench import FROM_ENVIRONMENT, Bench
from labrig.instruments.privacy import Privacy
from labrig.session.notifications import ENVIRONMENT
from labrig.store.layout import TRACEBACKS


class TracebackFile:
    """The `traceback.txt` of a run on `bench`, which its user can send with a bug report."""

    def __init__(self, folder: Path, bench: Bench) -> None:
        self._path = folder / TRACEBACKS
        self._privacy = Privacy()
        for instrument in bench.instruments:
            self._privacy.settings(instrument.settings)
        for address in (*bench.notify, *os.environ.get(ENVIRONMENT, "").split()):
            for name in FROM_ENVIRONMENT.findall(address):
                self._privacy.hide_address(os.environ.get(name, ""))
            self._privacy.hide_address(
                FROM_ENVIRONMENT.sub(lambda found: os.environ.get(found[1], ""), address)
            )
        self._privacy.hide_credentials(os.environ)

    def report(self, error: Exception) -> str:
        """Append the traceback. Returns the message for the user, which names the file."""
        failure = f"labrig or a driver failed ({self._privacy.message(repr(error))})."
        text = self._privacy.message("".join(traceback.format_exception(error)))
        try:
            with self._path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"{datetime.now():%Y-%m-%d %H:%M:%S}\n{text}\n")
        except OSError as trouble:
            return f"{failure} Please report this. Its traceback is not stored: {trouble.strerror}."
        return f"{failure} Please report this, with the traceback in {self._path}."
