"""The array libraries that kernels run on, one folder each."""
