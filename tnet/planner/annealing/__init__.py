"""Simulated annealing of contraction trees, for networks beyond exact search."""
