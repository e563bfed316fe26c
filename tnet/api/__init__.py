"""What users hold: plans, kernels, operators and einsum, made from the stages before."""
