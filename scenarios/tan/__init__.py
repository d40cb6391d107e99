"""The examples of Tan (2004)."""
