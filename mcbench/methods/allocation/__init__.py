"""Sharing draws among several proposals: the two-stage procedure of Li, Tan & Chen (2013)."""
