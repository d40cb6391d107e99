"""The commands as functions: each takes data along the layers, from scenario to report."""
