"""Writes the auction example: two fraud rings hidden among honest traders.

Fraudsters trade with accomplices and never with each other. Accomplices trade with honest people,
to look respectable. An account's name gives its true role, so that the answer can be checked by
eye; dbbp makes nothing of names.
"""

import csv
import random
import sys
from pathlib import Path

KNOWN = ["fraudster-1", "accomplice-4", "honest-01", "honest-07", "honest-13", "honest-19"]


def trades(seed: int = 1) -> list[tuple[str, str]]:
    """Who has traded with whom."""
    chance = random.Random(seed)
    honest = [f"honest-{number:02}" for number in range(1, 25)]
    pairs = set()
    for ring in (range(1, 4), range(4, 7)):
        for accomplice in (f"accomplice-{number}" for number in ring):
            pairs.update((accomplice, f"fraudster-{number}") for number in ring)
            pairs.add((accomplice, chance.choice(honest)))
    for trader in honest:
        for other in chance.sample([name for name in honest if name != trader], 3):
            pairs.add((min(trader, other), max(trader, other)))
    return sorted(pairs)


def write(folder: Path) -> None:
    """Write trades.csv and known.csv."""
    labels = [(account, account.split("-")[0]) for account in KNOWN]
    for name, rows in (
        ("trades.csv", [("buyer", "seller"), *trades()]),
        ("known.csv", [("account", "class"), *labels]),
    ):
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
