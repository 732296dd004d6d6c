"""labrig's contract, run on the installed driver against a simulator of the Slide."""

import socket
import socketserver
import threading
from contextlib import suppress

import pytest
from labrig_example_driver import SlideSettings

from labrig.testing import FastClock, StageContract, StageUnderTest

STEP_M = 2.5e-6


class Controller(socketserver.ThreadingTCPServer):
    """It counts from wherever it was switched on, until it is homed or set."""

    daemon_threads = True

    def __init__(self, clock):
        super().__init__(("127.0.0.1", 0), Conversation)
        self.clock, self.connection = clock, None
        self.start = self.target = self.zero = 3000
        self.began, self.rate, self.referenced = clock.now(), 0, False

    def steps(self):
        most = int((self.clock.now() - self.began) * self.rate)
        return self.start + max(-most, min(self.target - self.start, most))

    def go(self, target, rate):
        self.start, self.target = self.steps(), target
        self.began, self.rate = self.clock.now(), rate

    def answer(self, words):
        match words:
            case ["ID?"]:
                return "SLIDE 1234"
            case ["?"]:
                rest = "IDLE" if self.referenced else "LOST"
                state = rest if self.steps() == self.target else "RUN"
                return f"{state} {self.steps() - self.zero}"
            case ["HOME"]:
                self.zero, self.referenced = 0, True
                self.go(0, 2000)
            case ["SET", steps]:
                self.zero, self.referenced = self.steps() - int(steps), True
            case ["GO", steps, rate] if self.referenced:
                self.go(self.zero + int(steps), int(rate))
            case ["STOP"]:
                self.go(self.steps(), 0)
            case _:
                return "ERR"
        return "OK"


class Conversation(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.connection = self.connection
        with suppress(OSError):
            for line in self.rfile:
                self.wfile.write(f"{self.server.answer(line.decode().split())}\n".encode())


class TestSlide(StageContract):
    @pytest.fixture
    def bench(self):
        with Controller(FastClock()) as controller:
            threading.Thread(target=controller.serve_forever, args=(0.01,), daemon=True).start()
            settings = SlideSettings(
                driver="example-slide",
                port=f"socket://127.0.0.1:{controller.server_address[1]}",
                limits=("2 mm", "20 mm"),
                origin="4 mm",
            )
            yield StageUnderTest(
                settings,
                true_position=lambda: controller.steps() * STEP_M,
                cut_link=lambda: controller.connection.shutdown(socket.SHUT_RDWR),
                clock=controller.clock,
            )
            controller.shutdown()
