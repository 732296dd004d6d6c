"""For the authors of drivers: the contracts, and the replay of transcripts. It needs pytest."""

import pytest

pytest.register_assert_rewrite(
    "labrig.testing.climate", "labrig.testing.stage", "labrig.testing.vna"
)

from labrig.instruments.clock import FastClock  # noqa: E402
from labrig.testing.climate import (  # noqa: E402
    ControllerContract,
    ControllerUnderTest,
    SensorContract,
    SensorUnderTest,
)
from labrig.testing.playback import replay  # noqa: E402
from labrig.testing.stage import ManualStageContract, StageContract, StageUnderTest  # noqa: E402
from labrig.testing.vna import VnaContract, VnaUnderTest  # noqa: E402

__all__ = [
    "ControllerContract",
    "ControllerUnderTest",
    "FastClock",
    "ManualStageContract",
    "SensorContract",
    "SensorUnderTest",
    "StageContract",
    "StageUnderTest",
    "VnaContract",
    "VnaUnderTest",
    "replay",
]
