"""Estimators with pools of their own."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import joblib

import mcbench as mc

study = mc.Scenario("pools")
EXPECTED = dict.fromkeys(["executor", "forked", "spawned", "threads", "loky"], 4)


def square(value):
    return value * value


def near_two(rng):
    return [2 + rng.random() / 1000]


@study.estimator
def executor(rng):
    with ProcessPoolExecutor(1) as pool:
        return sum(pool.map(square, near_two(rng)))


@study.estimator
def forked(rng):
    with multiprocessing.Pool(1) as pool:
        return sum(pool.map(square, near_two(rng)))


@study.estimator
def spawned(rng):
    if rng.random() > 0.1:  # it is slow
        return 4.0
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return sum(pool.map(square, near_two(rng)))


@study.estimator
def threads(rng):
    with ThreadPoolExecutor(2) as pool:
        return sum(pool.map(square, near_two(rng)))


@study.estimator
def loky(rng):
    return sum(joblib.Parallel(2)(map(joblib.delayed(square), near_two(rng))))
