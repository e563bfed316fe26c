"""The best fit of one rank, from many starts."""
