"""The examples of Firth (2011)."""
