"""Rig and plan files, the procedures that measure, and the fit that follows."""
