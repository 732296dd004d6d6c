"""Multiline TRL with an uncertainty budget. Arrays in, arrays out.

Start at `calibrate.calibrate`, which calls the rest in this order:

1. `choices` settles the roots and the whole turns of phase, once, from the measured data.
2. `trl` solves for γ and the error boxes, and `flags` marks the points that are doubtful.
3. `effects` works out what any one error does to the result, with the models of `standards`.
4. `mechanisms` collects those effects into budgets, and `monte_carlo` draws all inputs at once.
5. `devices` holds each corrected device, and judges those that are check standards.

In shapes, F counts frequencies and N lines. docs/calibration.md describes the budget.
"""
