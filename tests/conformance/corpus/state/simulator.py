import threading

SIGMA = 1.0
LOCK = threading.Lock()


def simulate(rng, n):
    with LOCK:
        return rng.normal(scale=SIGMA, size=n)
