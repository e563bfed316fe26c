"""Tables of samples, and the moments that they give."""
