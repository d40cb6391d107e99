"""Three sets of standard problems, on which any integration method can be ranked."""
