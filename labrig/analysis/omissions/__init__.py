"""How much each thing that a result's uncertainty leaves out is likely to matter.

A typical standard uncertainty of each is carried through the result's own sensitivities. `slide`,
`kit` and `materials` state those values, and `ranking` compares their effects with the intervals.
docs/reports.md lists them. They only guide the user, and never enter a budget.
"""
