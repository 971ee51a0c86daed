"""A simulated beam, wire-level instruments around it, and the paper's example systems."""
