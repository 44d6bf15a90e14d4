"""Times another package on the points on standard input, where lower is better.

Prints the median seconds, and then one number for each point.
"""

import statistics
import sys
import time
from collections.abc import Callable

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray
from paretoset import paretoset

Points = NDArray[np.float64]
ROUNDS = 5

PEERS: dict[str, Callable[[Points], ArrayLike]] = {
    # It counts levels from 0.
    "moocore-levels": lambda points: moocore.pareto_rank(points) + 1,
    "moocore-skyline": lambda points: moocore.is_nondominated(points, keep_weakly=True),
    "paretoset-skyline": lambda points: paretoset(points, distinct=False),
}


def seconds(peer: Callable[[Points], ArrayLike], points: Points) -> float:
    start = time.perf_counter()
    peer(points)
    return time.perf_counter() - start


def main() -> None:
    peer, points = PEERS[sys.argv[1]], np.loadtxt(sys.stdin, ndmin=2)
    result = np.asarray(peer(points), dtype=int)
    print(statistics.median(seconds(peer, points) for _ in range(ROUNDS)))
    np.savetxt(sys.stdout, result, fmt="%d")


if __name__ == "__main__":
    main()
