"""Fit synthetic ring-downs of random systems, and count how often the backbone is right."""

import argparse

from ._families import FAMILIES, HIDDEN, build
from ._table import COLUMNS, LEGEND, details, summary
from ._verdict import Judgement, judge


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scan", description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"all, or any of {', '.join(FAMILIES)}")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the first seed in each family (0)")
    parser.add_argument("--each", type=int, default=3, metavar="N", help="systems of each family (3)")
    arguments = parser.parse_args()
    if arguments.seed < 0 or arguments.each < 1:
        parser.error("--each must be at least 1, and --seed at least 0")
    if unknown := [name for name in arguments.families if name not in FAMILIES]:
        parser.error(f"there is no family {unknown[0]}; choose from {', '.join(FAMILIES)}")

    families = list(dict.fromkeys(arguments.families or FAMILIES))
    seeds = range(arguments.seed, arguments.seed + arguments.each)
    print(LEGEND)
    if counted := [name for name in families if name not in HIDDEN]:
        _scan(counted, seeds)
    if apart := [name for name in families if name in HIDDEN]:
        print("\nApart from those rates, since no single decay can reveal them:")
        _scan(apart, seeds)


def _scan(families: list[str], seeds: range) -> None:
    """Print a table as it grows, and then the cases that were not right."""
    judgements: dict[tuple[str, int], Judgement] = {}
    print(f"\n{COLUMNS}", flush=True)
    for family in families:
        judgements |= {(family, seed): _judged(family, seed) for seed in seeds}
        print(summary(family, [judgements[family, seed] for seed in seeds]), flush=True)
    print(summary("all", list(judgements.values())), end="\n\n")
    for (family, seed), judgement in judgements.items():
        if judgement.verdict != "right":
            print(details(family, seed, judgement))


def _judged(family: str, seed: int) -> Judgement:
    try:
        return judge(build(family, seed))
    except Exception as error:
        error.add_note(f"The case was: {family} --seed {seed} --each 1")
        raise


if __name__ == "__main__":
    main()
