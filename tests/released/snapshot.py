"""The files in `snapshots/`: one for each release, named by its commit, with one item a line."""

import json
from pathlib import Path

FOLDER = Path(__file__).with_name("snapshots")


def read_all():
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(FOLDER.glob("*.json"))}


def as_text(value, depth=0):
    """Write sections, owners and items on lines of their own, and an item's traits on the item's line."""
    if depth == 3 or not value:
        return json.dumps(value)
    lines = [f"{'  ' * (depth + 1)}{json.dumps(key)}: {as_text(item, depth + 1)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + "\n" + "  " * depth + "}"
