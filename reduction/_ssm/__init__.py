"""The mathematics of a spectral submanifold of any number of modes, with no fitting."""
