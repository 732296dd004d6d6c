"""Stopping the stage and restoring the VNA, however a job ends."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from labrig.instruments import InstrumentError, LinkLost, Refused, Stage, Unsafe, Vna
from labrig.instruments.errors import unforeseen

_ATTEMPTS = 3
"""Enough to outlast one lost reply and one more Ctrl-C, without keeping the person waiting."""


def stop_stage(stage: Stage) -> None:
    """Stop the stage. Raises `Unsafe` unless the controller confirms that it is at rest."""
    if failure := _retry(stage.stop):
        raise Unsafe(f"THE STAGE MAY STILL BE MOVING. {failure}")


def restore_vna(vna: Vna, saved: Mapping[str, Any]) -> None:
    """Restore the setup that `Vna.save_setup` returned, or raise `Refused`.

    The link is opened afresh, because the old one may be in the middle of a reply.
    """

    def restore() -> None:
        vna.close()
        vna.open()
        vna.restore_setup(saved)

    if failure := _retry(restore):
        raise Refused(
            f"The VNA's own setup is NOT restored. {describe_saved_setup(saved)} {failure}"
        )


def describe_saved_setup(saved: Mapping[str, Any]) -> str:
    """Say where the user's setup is kept, so that they can load it by hand if labrig is killed."""
    if file := saved.get("file"):
        return f"Your setup is stored on the VNA as {file}."
    return "Your setup is kept only while labrig runs."


@contextmanager
def stopped_afterwards(stage: Stage) -> Iterator[None]:
    """Stop and close the stage when the block ends."""
    with closing(stage):
        try:
            yield
        finally:
            stop_stage(stage)


@contextmanager
def restored_afterwards(vna: Vna, on_warning: Callable[[str], None]) -> Iterator[Mapping[str, Any]]:
    """Open the VNA and yield its saved setup. Restore that and close the VNA when the block ends.

    A failure to restore goes to `on_warning` if raising it would hide an earlier error.
    """
    with closing(vna):
        vna.open()
        saved = vna.save_setup()
        try:
            yield saved
        except BaseException:
            try:
                restore_vna(vna, saved)
            except InstrumentError as error:
                on_warning(str(error))
            raise
        restore_vna(vna, saved)


def _retry(action: Callable[[], None]) -> str:
    """Repeat `action` after a lost link or another Ctrl-C. Returns why it failed, or "" if not."""
    for _ in range(_ATTEMPTS):
        try:
            action()
        except (LinkLost, KeyboardInterrupt) as error:
            failure = str(error) or "That was interrupted."
        except InstrumentError as error:
            return str(error)
        except Exception as error:
            return unforeseen(error)
        else:
            return ""
    return failure
