"""The back end of torch."""
