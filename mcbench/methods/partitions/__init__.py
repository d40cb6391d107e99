"""Integrators that adapt a partition of the unit cube to the integrand."""
