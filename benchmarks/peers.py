"""dynlab and its peers, in turns on one core: CPU times as medians, the errors reached, and the ratios.

Arguments choose among the races, as in `python benchmarks/peers.py cycles curves`. AUTO-07p comes from
Debian's packages auto-07p and gfortran, and the others with the extra `bench`.
"""

import os
import statistics
import sys
from importlib.util import find_spec


def main() -> None:
    # Before NumPy loads, so that it starts no threads.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    import auto07p
    import ensembles
    import race
    import races_with_auto
    import races_with_others

    races = {
        "cycles": ("AUTO-07p", races_with_auto.cascades),
        "curves": ("AUTO-07p", races_with_auto.curves),
        "hopf": ("AUTO-07p", races_with_auto.large_hopf),
        "large": ("AUTO-07p", races_with_auto.large_cycles),
        "diagram": ("xpplab", races_with_others.rossler),
        "jitcode": ("jitcode", races_with_others.exponents_by_jitcode),
        "scipy": ("scipy", races_with_others.exponents_by_scipy),
    }
    chosen = sys.argv[1:] or [*races, "ensembles"]
    if unknown := set(chosen) - {*races, "ensembles"}:
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(races)}, ensembles.")
    print(race.HEADER)
    for name in (name for name in races if name in chosen):
        peer, make = races[name]
        if not (auto07p.objects() if peer == "AUTO-07p" else find_spec(peer)):
            print(f"Skipped {name}: {peer} is not installed.")
        elif len(ratios := [*map(race.run, make())]) > 1:
            print(f"{'  their geometric mean':86}{statistics.geometric_mean(ratios):8.3g}  0.5")
    if "ensembles" in chosen:
        ensembles.main()


if __name__ == "__main__":
    main()
