"""The link against servers that follow a script, and know nothing of any VNA."""

import _thread
import threading
import time
from contextlib import contextmanager
from functools import partial
from importlib import import_module

import pytest

from labrig.instruments import Context, LinkLost, Refused, VnaSettings
from labrig.instruments.clock import FastClock
from labrig_drivers.links.visa import NoReply, VisaLink
from labrig_simulators.servers.messages import Reply
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.vna.serve import TRANSPORTS
from tests.drivers.vna.rig import SHORT_TIMEOUT, eventually

every_transport = pytest.mark.parametrize("transport", TRANSPORTS)
PAYLOAD = b"\n\r\n;#\x00\n" * 3


class Script:
    greeting = b""
    prefers_overlap = False

    def __init__(self, replies):
        self.replies = replies

    def respond(self, message):
        reply = self.replies.get(message.strip().decode())
        if reply is ConnectionResetError:
            raise reply
        return Reply(reply) if isinstance(reply, bytes) else reply


def link_to(address, heard=None, **settings):
    wire = (lambda *event: heard.append(event)) if heard is not None else lambda *_: None
    settings = VnaSettings(driver="any", address=address, **settings)
    return VisaLink(settings, Context(FastClock(), None, wire))


@contextmanager
def linked(transport, replies, timeout=5.0, heard=None):
    import_module("pyvisa_py.tcpip")  # or the first link's short timeout has to cover that
    serve, address = TRANSPORTS[transport]
    with LoopbackServer(partial(serve, Script({"NAME?": b"script\n", **replies}))) as server:
        link = link_to(address.format(port=server.port), heard, timeout=timeout)
        link.open()
        try:
            yield link
        finally:
            link.close()


@every_transport
def test_a_block_is_read_by_its_length_whatever_it_holds_and_however_it_ends(transport):
    blocks = {
        "A?": b"#221" + PAYLOAD + b"\n",
        "B?": b"#9000000021" + PAYLOAD + b"\r\n",
        "C?": b"#221" + PAYLOAD,
    }
    with linked(transport, blocks | {"D?": Reply(b"#13\n;\n\n", "trickle")}) as link:
        for query in blocks:
            assert link.query_block(query, 21) == PAYLOAD
            assert link.query("NAME?") == "script"
        assert link.query_block("D?", 3) == b"\n;\n"


@every_transport
def test_what_is_no_definite_block_closes_the_link(transport):
    replies = {"A?": b"#0abc\n", "B?": b"#Aabc\n", "C?": b"1.0,2.0\n", "D?": b"#2x1abc\n"}
    with linked(transport, replies) as link:
        for query in replies:
            link.open()
            with pytest.raises(LinkLost, match="garbled"):
                link.query_block(query, 3)
            with pytest.raises(LinkLost, match="is closed"):
                link.query("NAME?")


@every_transport
def test_a_late_reply_never_answers_the_next_query(transport):
    with linked(transport, {"SLOW?": Reply(b"1\n", "late")}, SHORT_TIMEOUT) as link:
        with pytest.raises(NoReply, match=r"`SLOW\?` within 0.25 s"):
            link.query("SLOW?")
        link.open()
        assert link.query("NAME?", extra_s=5) == "script"


@every_transport
def test_a_closed_peer_is_noticed_without_waiting_for_the_timeout(transport):
    with linked(transport, {"BYE?": ConnectionResetError}, timeout=60) as link:
        started = time.monotonic()
        with pytest.raises(LinkLost):
            link.query("BYE?")
        assert time.monotonic() - started < 4


@every_transport
def test_ctrl_c_ends_a_long_wait_and_leaves_no_thread_behind(transport):
    def workers():
        return {thread for thread in threading.enumerate() if thread.name == "visa"}

    others = workers()
    with linked(transport, {}, timeout=60) as link:
        started = time.monotonic()
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.05, _thread.interrupt_main).start()
            link.query("NEVER?")
        assert time.monotonic() - started < 4
        assert eventually(lambda: workers() <= others)
        link.open()
        assert link.query("NAME?") == "script"


@every_transport
def test_the_wire_hears_the_same_on_every_transport(transport):
    heard = []
    with linked(transport, {"A?": b"#11x\n"}, heard=heard) as link:
        link.write("GO")
        link.query_block("A?", 1)
        link.close()
    assert heard[0][:2] == ("vna", "open")
    assert [event[1:] for event in heard[1:]] == [
        ("sent", b"GO\n"),
        ("sent", b"A?\n"),
        ("received", b"#11x\n"),
        ("close", b""),
    ]


def test_a_message_cannot_smuggle_a_second_line():
    with linked("socket", {}) as link, pytest.raises(Refused, match="one line"):
        link.write("A\n*RST")


def test_an_address_or_library_that_can_never_work_is_refused():
    with pytest.raises(Refused, match="address 'TCPIP:::::'"):
        link_to("TCPIP:::::").open()
    with pytest.raises(Refused, match="visa_library"):
        link_to("TCPIP:::::", visa_library="@absent").open()
