"""A model's forced response, and its comparison with measured sweeps."""
