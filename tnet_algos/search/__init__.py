"""The loops that join fitting and judging: rounds within a start, starts at a rank, and ranks."""
