"""Getting a bench ready: `doctor`, jogging, calibrating the scale, and tuning the slider.

These are short jobs with a person at the bench. They keep no run folder and do not recover from
faults. They print nothing: they ask through an `Operator` and report through callbacks.
"""
