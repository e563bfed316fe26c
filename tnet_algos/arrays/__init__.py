"""Plain arrays: limits, checks, small operations, and other libraries' tensors."""
