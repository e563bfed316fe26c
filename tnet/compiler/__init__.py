"""How to compute: the schedule, the passes that improve it, and the source that runs it."""
