"""Kernels on the arrays of torch and JAX. Neither is imported before it is asked for."""
