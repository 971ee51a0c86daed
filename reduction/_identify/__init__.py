"""The automatic method. Start at `pipeline`; `estimate` is the one estimator.

What may be fitted:
    Form         the modes, which of them are only carried along, and the basis
    Library      every candidate term of that form, in groups such as "damping of mode 0"
    Alternative  one set of terms for a group
    Structure    one alternative for each group
    Candidate    a structure with its coefficients and its score

What has been fitted, each holding the one before:
    Trajectory   one decay's delay windows, and a state for each segment of them
    Solution     all unknowns: trajectories, dynamics, manifold and fibres
    Estimate     a solution, with the regression from which its error bars come
    Attempt      an estimate on one embedding, with how well its model runs freely
"""
