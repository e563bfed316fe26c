"""Which rank: the test of a component, and the search that uses it."""
