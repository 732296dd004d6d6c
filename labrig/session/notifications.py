"""Messages to the user's phone or mailbox. No address is ever shown, stored or logged."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from labrig.config.bench import FROM_ENVIRONMENT

ENVIRONMENT = "LABRIG_NOTIFY"
_WAIT_S = 30.0


class Notifier:
    """Sends in the background, so that a slow or failing service never holds up a run.

    Attributes:
        problems: Why some of the addresses cannot be used.
        failures: How many messages were not delivered. `new_failures` says why.
    """

    def __init__(self, addresses: Sequence[str]) -> None:
        named = [(f"`notify` address {i}", text) for i, text in enumerate(addresses, 1)]
        from_environment = os.environ.get(ENVIRONMENT, "").split()
        named += [(f"{ENVIRONMENT} address {i}", a) for i, a in enumerate(from_environment, 1)]
        self.problems: list[str] = []
        self.failures = 0
        self._addresses = {name: url for name, text in named if (url := self._read(name, text))}
        self._sending: list[threading.Thread] = []
        self._untold: deque[str] = deque()

    def __len__(self) -> int:
        return len(self._addresses)

    def send(self, title: str, body: str) -> None:
        self._sending = [thread for thread in self._sending if thread.is_alive()]
        for name in self._addresses:
            thread = threading.Thread(target=self._deliver, args=(name, title, body), daemon=True)
            self._sending.append(thread)
            thread.start()

    def wait(self) -> None:
        """Give the messages that are under way some time to leave."""
        for thread in self._sending:
            thread.join(_WAIT_S / len(self._sending))
            if thread.is_alive():
                self._fail("A notification service did not answer in time.")

    def new_failures(self) -> Iterator[str]:
        """What has gone wrong in the background since the last call."""
        while self._untold:
            yield self._untold.popleft()

    def _fail(self, message: str) -> None:
        self.failures += 1
        self._untold.append(message)

    def _read(self, name: str, text: str) -> str | None:
        import apprise

        logging.getLogger("apprise").disabled = True  # its messages quote addresses
        if unset := [key for key in FROM_ENVIRONMENT.findall(text) if not os.environ.get(key)]:
            self.problems.append(f"{name} needs the environment variable {unset[0]}: set it.")
            return None
        url = FROM_ENVIRONMENT.sub(lambda found: os.environ[found[1]], text)
        try:
            if apprise.Apprise().add(url):
                return url
        except Exception:
            pass  # each service parses its own addresses, and fails in its own way
        self.problems.append(f"{name} is not one that apprise knows: see its list of services.")
        return None

    def _deliver(self, name: str, title: str, body: str) -> None:
        import apprise

        try:
            service = apprise.Apprise(self._addresses[name])
            sent = bool(service.notify(title=title, body=body, body_format="text"))
        except Exception:
            sent = False
        if not sent:
            self._fail(f"The message to {name} was not delivered. Try `labrig notify BENCH`.")


@contextmanager
def notifying(addresses: Sequence[str], warn: Callable[[str], None]) -> Iterator[Notifier]:
    """A notifier whose messages have left, or have been warned of, when the block ends."""
    notifier = Notifier(addresses)
    for problem in notifier.problems:
        warn(problem)
    try:
        yield notifier
    finally:
        notifier.wait()
        for failure in notifier.new_failures():
            warn(failure)
