"""Helpers of generated kernels. Each is copied into the sources that use it."""
