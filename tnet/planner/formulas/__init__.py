"""Planning a formula as a whole. Each term is a network, and goes through the same searches."""
