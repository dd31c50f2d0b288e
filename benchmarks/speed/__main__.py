"""python -m benchmarks.speed [PART...]

Needs the peers: pip install ".[peers]". Run it on an idle machine.
"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.speed import fitting, solving, waiting

PARTS = {
    part.__name__: part
    for part in (
        waiting.ten_million,  # first, because a child's peak memory starts from its parent's
        solving.transform,
        solving.density,
        solving.stepping,
        fitting.posterior,
        fitting.million,
        fitting.field,
        fitting.growth,
        waiting.waits,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Parts: {', '.join(PARTS)}.")
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    print("| Work | fptbayes | Beside | Ratio |\n|---|---|---|---|")
    with threadpool_limits(1):
        for name in names:
            for line in PARTS[name]():
                print(f"| {' | '.join(line)} |", flush=True)
