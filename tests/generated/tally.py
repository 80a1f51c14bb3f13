"""The command line of a search: FIRST_SEED COUNT."""

import sys
import time
from collections import Counter


def tally(fault):
    """Print each fault and slow seed, and how many faults there are of each kind so far."""
    first, count = map(int, sys.argv[1:])
    kinds = Counter()
    for seed in range(first, first + count):
        began = time.process_time()
        if found := fault(seed):
            print(found, flush=True)
        if (seconds := time.process_time() - began) > 3:
            print(f"seed {seed} took {seconds:.0f} s", flush=True)
        kinds[found.partition(":")[0] or "right"] += 1
        if (seed + 1) % 500 == 0 or seed + 1 == first + count:
            print(f"to seed {seed}: {dict(kinds)}", flush=True)
