"""One run, one set of instruments."""

from dataclasses import asdict

from labrig.instruments import Identity, Refused
from labrig.sequencer.events import Events
from labrig.store.writer import RunWriter

_NAMES = {"vna": "VNA", "stage": "stage"}


def require_same(device: str, found: Identity, writer: RunWriter, events: Events) -> None:
    """Record the instrument at first contact, and refuse any other from then on."""
    identities = writer.run.manifest.get("identities", {})
    if device not in identities:
        writer.update(identities=identities | {device: asdict(found)})
        events.emit("connected", f"The {_NAMES[device]} is {found}.")
    elif not found.is_same(first := Identity(**identities[device])):
        raise Refused(
            f"The {_NAMES[device]} that answers is {found}, but this run was measured with "
            f"{first}. Connect that one, or give its new address with --bench."
        )
