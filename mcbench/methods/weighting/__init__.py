"""Importance sampling with known proposals: weights, mixtures and control variates."""
