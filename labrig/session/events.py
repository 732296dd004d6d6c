"""The kinds of event that a session adds to the sequencer's. None of them is stored.

They have the level `debug`, and no message. Whatever else a session has to say comes as a
`notice` or a `warning`.
"""

RUN_OPENED = "run-opened"
"""A run's sequencer starts. Details: `folder`, `needs_a_person`, and the `warnings` of its plan."""
RUN_CLOSED = "run-closed"
"""That sequencer has ended, however it did."""
ANALYSED = "analysed"
"""The numbers of a run are on the disk, and its report is about to be drawn. Details: `result`."""
PUBLISHED = "published"
"""The report is drawn too. Details: `files`, the paths to tell a user of, by their labels."""
