"""Arithmetic in the field of p^r elements, whose base-p digits are a polynomial's coefficients."""

import functools
import math

import numpy as np

from mcbench.methods.arrays import Ints


def prime_power(number: int) -> tuple[int, int] | None:
    """(p, r) if `number` is p^r for a prime p and r ≥ 1."""
    if number < 2:
        return None
    prime = next((p for p in range(2, math.isqrt(number) + 1) if number % p == 0), number)
    degree = round(math.log(number, prime))
    return (prime, degree) if prime**degree == number else None


def nearest_prime_power(start: int, step: int) -> int:
    """The first one from `start` on, going up (step 1) or down (step -1), and never below 2."""
    number = max(start, 2)
    while prime_power(number) is None:
        number += step
    return number


@functools.lru_cache(maxsize=4)
def field_tables(prime: int, degree: int) -> tuple[Ints, Ints]:
    """The addition and multiplication tables. For degree 1 they are arithmetic modulo the prime."""
    order = prime**degree
    places = prime ** np.arange(degree)
    digits = np.arange(order)[:, None] // places % prime
    add = np.zeros((order, order), dtype=np.int64)
    for digit, place in zip(digits.T, places, strict=True):
        add += (digit[:, None] + digit) % prime * place
    powers = _powers_of_a_generator(digits, places, prime)
    logs = np.zeros(order, dtype=np.int64)
    logs[powers] = np.arange(order - 1)
    multiply = powers[(logs[:, None] + logs) % (order - 1)]
    multiply[0] = multiply[:, 0] = 0
    add.flags.writeable = multiply.flags.writeable = False
    return add, multiply


def _powers_of_a_generator(digits: Ints, places: Ints, prime: int) -> Ints:
    """1, x, x², ... under the first rule "x^r = a lower polynomial" by which they reach every element but 0.

    Every such element then has an inverse, so that rule makes a field.
    """
    shifted = np.pad(digits[:, :-1], ((0, 0), (1, 0)))
    for rule in digits[digits[:, 0] > 0]:
        times_x = (((shifted + digits[:, -1:] * rule) % prime) @ places).tolist()
        powers = [1]
        while times_x[powers[-1]] != 1:
            powers.append(times_x[powers[-1]])
        if len(powers) == len(digits) - 1:
            return np.array(powers)
    raise AssertionError("every finite field has a primitive polynomial")
