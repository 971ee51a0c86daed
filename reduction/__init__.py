"""Nonlinear models from free decays, and their comparison with measured sweeps."""
