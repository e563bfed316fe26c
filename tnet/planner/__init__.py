"""In which order: cost models, searches, shared subnetworks and the packing of symmetric indices."""
