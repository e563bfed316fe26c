"""The `Decomposition`: its status, notes and plots. Knows nothing of how it was found."""
