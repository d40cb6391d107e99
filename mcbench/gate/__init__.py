"""Comparing two commits on an asv suite: screen every benchmark, and fail only what is confirmed."""
