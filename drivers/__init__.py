"""Instruments: one module a model, one VISA link, and the roles that they fill."""
