"""What a fit is worth. These are pure functions of fits, and know nothing of how one is made."""
