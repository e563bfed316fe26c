"""Reading tensors, and writing and reading results."""
