"""Which rank and which start: the only loops over fits. Knows nothing of wording."""
