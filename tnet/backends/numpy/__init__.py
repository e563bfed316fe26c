"""The back end of NumPy."""
