"""`python -m bench.fuzz.expressions FIRST COUNT` exits with 1 if an answer is wrong."""

from __future__ import annotations

import argparse
import sys
from collections import Counter

from bench.fuzz.expressions.models import Generator
from bench.fuzz.expressions.verdict import verdict

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--show", action="store_true", help="print each model, and the log")
    args = parser.parse_args()
    counts = Counter[str]()
    for seed in range(args.first, args.first + args.count):
        if args.show:
            print(Generator(seed).model()[0])
        counts[found := verdict(seed, verbose=args.show)] += 1
        if found not in ("right", "refused"):
            print(seed, found, flush=True)
    print(dict(counts))
    sys.exit(any(found.startswith("wrong") for found in counts))
