"""Time, peak memory and accuracy on synthetic data. `python -m benchmarks --help` says how to run them."""
