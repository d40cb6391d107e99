"""A user's code: which files it is, what it refers to, and how it gets to a worker."""
