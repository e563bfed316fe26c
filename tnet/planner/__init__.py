"""In which order: cost models, searches, shared subnetworks and packed symmetric indices."""
