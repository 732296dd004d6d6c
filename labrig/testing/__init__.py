"""For the authors of drivers: the contracts, and the replay of transcripts. It needs pytest."""

import pytest

pytest.register_assert_rewrite("labrig.testing.stage", "labrig.testing.vna")

from labrig.instruments.clock import FastClock  # noqa: E402
from labrig.testing.playback import replay  # noqa: E402
from labrig.testing.stage import ManualStageContract, StageContract, StageUnderTest  # noqa: E402
from labrig.testing.vna import VnaContract, VnaUnderTest  # noqa: E402

__all__ = [
    "FastClock",
    "ManualStageContract",
    "StageContract",
    "StageUnderTest",
    "VnaContract",
    "VnaUnderTest",
    "replay",
]
