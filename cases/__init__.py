"""Inputs with known answers, and measures of them, which the tests and the benchmarks share."""
