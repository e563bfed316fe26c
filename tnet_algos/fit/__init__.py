"""Fitting all components at once, and the methods that need nothing else."""
