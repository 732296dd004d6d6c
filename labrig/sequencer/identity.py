"""Makes sure that a run is measured with the same instruments from its start to its end."""

from labrig.instruments import Identity, Refused
from labrig.instruments.kinds import label_of
from labrig.sequencer.events import Events
from labrig.store.writer import RunWriter


def require_same(name: str, found: Identity, writer: RunWriter, events: Events) -> None:
    """Record an instrument's identity at first contact, and refuse any other from then on.

    Args:
        name: The instrument's name in the bench, such as "vna".
        found: What the instrument has just said that it is.
        writer: The run, whose manifest keeps the identities.
        events: Is told of the first contact.

    Raises:
        Refused: If the run was started with another instrument under this name.
    """
    identities = writer.run.metadata.identities
    if name not in identities:
        writer.add_identity(name, found)
        events.emit("connected", f"The {label_of(name)} is {found}.")
    elif not found.is_same(first := identities[name]):
        raise Refused(
            f"The {label_of(name)} that answers is {found}, but this run was measured with "
            f"{first}. Connect that one, or give its new address with --bench."
        )
