"""The checks of the labs, a module for each. They give the answers away: read them last."""
