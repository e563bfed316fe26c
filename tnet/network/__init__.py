"""What to compute: tensors, the graph, and the forms in which a network can be written."""
