"""Running a schedule: programs, the arrays that they take, and the cluster."""
