"""File locks that keep two labrigs on this computer from using one instrument at once."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from labrig.config.bench import Bench
from labrig.errors import bad_input


def instrument_key(address: str) -> str:
    """The text that a lock is named after. It is the same however the address is spelt."""
    if network := re.match(r"TCPIP\d*::(\[.*?\]|[^:,]+)(.*)", address, re.IGNORECASE):
        host, rest = network[1].lower(), network[2]
        if host == "localhost" or host.startswith("127."):
            # Several instruments' programs, or simulators, may share this computer.
            return "loopback " + "".join(re.findall(r"[:,](\d+)(?=::|$)", rest))
        return host
    if address.startswith("/"):
        return os.path.realpath(address)
    plain = address.lower().removeprefix("\\\\.\\").removesuffix("::instr")
    return re.sub(r"^(gpib|usb)::", r"\g<1>0::", plain).replace("localhost", "127.0.0.1")


@contextmanager
def lock_instruments(benches: Iterable[Bench]) -> Iterator[None]:
    """Hold every instrument of these benches. The system frees the locks if the process dies.

    Raises:
        InputError: If another labrig holds one of them. It does not wait.
    """
    addresses = {
        instrument_key(instrument.address): instrument.address
        for bench in benches
        for instrument in bench.instruments
        if instrument.address
    }
    # TMPDIR differs between users, and between a login and a scheduled job.
    common = os.name == "posix" and os.access("/tmp", os.W_OK)
    folder = Path("/tmp" if common else tempfile.gettempdir()) / "labrig-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)  # another user's run is a second run too
    with ExitStack() as held:
        for key, address in sorted(addresses.items()):
            name = hashlib.sha256(key.encode()).hexdigest()[:24]
            try:
                held.enter_context(FileLock(folder / f"{name}.lock", timeout=0, mode=0o666))
            except Timeout:
                raise bad_input(
                    f"another labrig is using the instrument at {address}",
                    "Wait for it to finish, or stop it first",
                ) from None
        yield
