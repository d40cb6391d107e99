def width():
    from .units import THREE

    return THREE
