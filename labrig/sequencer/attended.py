"""Clean-up for the short jobs that a person watches. They keep no run folder and never retry."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from labrig.instruments import InstrumentError, LinkLost, Refused, Stage, Unsafe, Vna
from labrig.instruments.errors import unforeseen

_TRIES = 3


def bring_to_rest(stage: Stage) -> None:
    """Raises `Unsafe` unless rest is confirmed."""
    if trouble := _insist(stage.stop):
        raise Unsafe(f"THE STAGE MAY STILL BE MOVING. {trouble}")


def give_back(vna: Vna, saved: Mapping[str, Any]) -> None:
    """Restore the user's setup, over a fresh link: the old one may be in mid-reply."""

    def restore() -> None:
        vna.close()
        vna.open()
        vna.restore_setup(saved)

    if trouble := _insist(restore):
        raise Refused(f"The VNA's own setup is NOT restored. {where_kept(saved)} {trouble}")


def where_kept(saved: Mapping[str, Any]) -> str:
    """With no run to resume, a person must be able to load it by hand."""
    if file := saved.get("file"):
        return f"Your setup is stored on the VNA as {file}."
    return "Your setup is kept only while labrig runs."


@contextmanager
def stopped_afterwards(stage: Stage) -> Iterator[None]:
    with closing(stage):
        try:
            yield
        finally:
            bring_to_rest(stage)


@contextmanager
def borrowed(
    vna: Vna, on_trouble: Callable[[InstrumentError], None]
) -> Iterator[Mapping[str, Any]]:
    """Open the VNA, and restore it afterwards.

    A failure to restore goes to `on_trouble` if raising it would hide an earlier error.
    """
    with closing(vna):
        vna.open()
        saved = vna.save_setup()
        try:
            yield saved
        except BaseException:
            try:
                give_back(vna, saved)
            except InstrumentError as error:
                on_trouble(error)
            raise
        give_back(vna, saved)


def _insist(action: Callable[[], None]) -> str:
    """Try again after a lost link or a further Ctrl-C. Returns what went wrong in the end."""
    for _ in range(_TRIES):
        try:
            action()
        except (LinkLost, KeyboardInterrupt) as error:
            trouble = str(error) or "That was interrupted."
        except InstrumentError as error:
            return str(error)
        except Exception as error:
            return unforeseen(error)
        else:
            return ""
    return trouble
