"""What is fitted, in which coordinates, and what its noise looks like. Knows no solver."""
