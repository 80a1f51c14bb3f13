"""The command line of a search: FIRST_SEED COUNT."""

import sys
from collections import Counter


def tally(fault):
    """Print each fault, and then how many there were of each kind."""
    first, count = map(int, sys.argv[1:])
    kinds = Counter()
    for seed in range(first, first + count):
        if found := fault(seed):
            print(found, flush=True)
        kinds[found.partition(":")[0] or "right"] += 1
    print(dict(kinds))
