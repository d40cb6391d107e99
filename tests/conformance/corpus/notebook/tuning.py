GAIN = 0
OPTIONS = {"shift": 0}


class Model:
    extra = 0


MODEL = Model()


def total(options=OPTIONS):
    return GAIN + options["shift"] + MODEL.extra
