"""Which columns fit a target best. Nothing here knows of tolerances, or of ranks to try."""
