"""Speed, memory and recovery, measured beside peers. `python -m benchmarks` runs them."""
