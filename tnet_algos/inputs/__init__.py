"""From what a user passes to the problem that is fitted: checked once, and wrapped once."""
