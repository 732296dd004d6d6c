"""What a line is made of: `dut.line` in a recipe, and `line` in a kit.

A user states the loss that is known, the metal's or the dielectric's, and the other is measured.
A key that starts with `u_` is a standard uncertainty.

To add a kind of line, subclass `base.Geometry` and list the class in `LineDescription` below. No
other code asks which kind a line is.
"""

from typing import Annotated

from pydantic import Field

from labrig.config.line.printed import Coplanar, Microstrip, Stripline
from labrig.config.line.round import Coax, Slab
from labrig.config.line.waveguide import Waveguide

LineDescription = Annotated[
    Waveguide | Coax | Slab | Microstrip | Stripline | Coplanar, Field(discriminator="kind")
]
