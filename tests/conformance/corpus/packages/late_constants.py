import warnings

warnings.warn("said only by the first import", stacklevel=1)
SEVEN = 7
