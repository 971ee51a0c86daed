"""Whole plans: the plan file, its dry run, whether a run may resume it, and the examples."""
