"""Many numbered runs from the command line, each shown as soon as it has finished."""

import os
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from typing import TypeVar

T = TypeVar("T")


def parser(description: str | None, count: int | None) -> ArgumentParser:
    """The options that every batch has."""
    options = ArgumentParser(description=description)
    options.add_argument("--first", type=at_least(0), default=0, help="the number of the first run")
    options.add_argument("--count", type=at_least(1), default=count, help="how many runs")
    options.add_argument("--workers", type=at_least(1), default=2, help="how many processes")
    return options


def shown(run: Callable[[int], T], numbers: Iterable[int], workers: int) -> list[T]:
    """The outcome of each run. Each is printed when it finishes."""
    outcomes = []
    for outcome in _as_finished(run, numbers, workers):
        print(outcome, flush=True)
        outcomes.append(outcome)
    return outcomes


def _as_finished(run: Callable[[int], T], numbers: Iterable[int], workers: int) -> Iterator[T]:
    if workers == 1:
        yield from map(run, numbers)
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    pool = ProcessPoolExecutor(workers, get_context("spawn"))
    try:
        for future in as_completed([pool.submit(run, number) for number in numbers]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def at_least(least: int) -> Callable[[str], int]:
    def whole(text: str) -> int:
        if int(text) < least:
            raise ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole
