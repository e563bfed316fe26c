"""Searches for a contraction tree. Each takes leaves, which are disjoint sets of nodes."""
