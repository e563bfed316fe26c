"""What can be said of a fit once it is made. Knows nothing of wording."""
