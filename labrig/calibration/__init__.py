"""Multiline TRL with an uncertainty budget. Arrays in, arrays out.

Start at `calibrate.calibrate`, which calls the rest in this order:

1. `choices` settles the roots and the whole turns of phase, once, from the measured data.
2. `trl` solves for γ and the error boxes, and `flags` marks the points that are doubtful.
3. `effects` works out what any one error does to the result, with the models of `standards`.
4. `mechanisms` collects those effects, each as a pair of `boxes` that holds for any device.
5. `error_model` corrects devices with them, now or later. `monte_carlo` draws all inputs at once.
6. `devices` holds each corrected device, and judges those that are check standards.

`reference` moves the planes and renormalises. `drift` judges a kept calibration.

In shapes, F counts frequencies and N lines. docs/calibration.md describes the budget.
"""
