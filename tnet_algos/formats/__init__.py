"""Files to arrays. Knows nothing of fitting."""
