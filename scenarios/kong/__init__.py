"""The examples of Kong et al. (2006)."""
