"""Measured steady states beside those that a model predicts."""
