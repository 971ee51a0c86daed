"""The steady states of a model under a sine force."""
