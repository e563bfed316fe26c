"""What is fitted: a tensor, and the sums of rank-one terms that may stand for it."""
