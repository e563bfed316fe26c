"""The spectral norm of a network of Gaussian tensors, as powers of its sizes."""
