"""Whether a result with no estimate is right, or else flagged.

Targets, for each kind of line on a good bench: 98 % of points right and at most 5 % flagged, with
no sound point on a wrong branch or five uncertainties off. Cases drawn to be awkward follow.
"""

import sys

from tests.extraction import studies

TRIALS, AWKWARD = 100, 3000


def show(name, tally):
    print(
        f"{name}: {tally.right:.2%} right, {tally.flagged:.2%} flagged; unflagged are "
        f"{tally.wrong_unflagged:.3%} on a wrong branch, {tally.beyond_5u_unflagged:.3%} beyond 5u"
    )
    return tally


def main():
    found = [show(name, studies.right_or_flagged(name, TRIALS)) for name in studies.LINES]
    show("awkward", studies.awkward(range(AWKWARD)))
    return all(
        t.right >= 0.98 and t.flagged <= 0.05 and t.wrong_unflagged == t.beyond_5u_unflagged == 0
        for t in found
    )


if __name__ == "__main__":
    sys.exit(not main())
