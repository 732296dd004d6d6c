"""The screening of users' data, which slides, kits and later devices share.

It needs no solution of either method. `ports` looks into one file, `repeats` at the files of one
offset or standard, and `together` at those of different ones. See docs/kit-checks.md.
"""

from labrig.analysis.screening.ports import MEASURED, Exactness, Role, exactness, screen

__all__ = ["MEASURED", "Exactness", "Role", "exactness", "screen"]
