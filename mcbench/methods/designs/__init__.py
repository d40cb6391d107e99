"""Stratified and antithetic designs on the unit cube."""
