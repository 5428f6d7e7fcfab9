"""Record this checkout's surface as the released one: `python -m tests.surface.snapshot`."""

import json
import sys
import tomllib
from pathlib import Path

from tests.surface.facts import PARTS, broken

RELEASED = Path(__file__).with_name("released.json")
EXCUSED = Path(__file__).with_name("excused.toml")
_EXCUSED_HEADING = """\
# Released facts that have changed on purpose: "the fact's key" = "why no program breaks".
# Taking a snapshot empties this list.
"""


def breaks(part, current):
    """Describe each way in which the `current` facts of one part break the release."""
    released = json.loads(RELEASED.read_text(encoding="utf-8"))[part]
    excused = tomllib.loads(EXCUSED.read_text(encoding="utf-8"))
    return [f'"{key}" {how}' for key, how in broken(released, current).items() if key not in excused]


def main():
    surface = {name: dict(part()) for name, part in PARTS.items()}
    if RELEASED.exists() and (lost := [each for item in surface.items() for each in breaks(*item)]):
        sys.exit("\n".join(["No snapshot was taken, since this checkout breaks the last one:", *lost]))
    # One fact a line, so that the diff of a release lists what it adds.
    parts = (
        f'"{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(facts[key])}" for key in sorted(facts))
        + "\n}"
        for name, facts in surface.items()
    )
    RELEASED.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
    EXCUSED.write_text(_EXCUSED_HEADING, encoding="utf-8")
    print(f"Wrote {sum(map(len, surface.values()))} facts to {RELEASED}")


if __name__ == "__main__":
    main()
