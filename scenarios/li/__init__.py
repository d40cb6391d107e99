"""The examples of Li, Tan & Chen (2013)."""
