"""The back end of JAX."""
