"""Which differences from a snapshot would break a program.

An interface maps each owner (a function, a verb, a file) to its items (arguments, options, columns), and each item to
its traits. Whatever was released must still be there and the same, except where `_WIDENINGS` says otherwise. Anything
may be added, unless an old caller would have to supply it.
"""

_WIDENINGS = {
    "required": lambda old, new: new is False,
    "optional": lambda old, new: new is True,
    "kind": lambda old, new: old in ("keyword only", "positional only") and new == "positional or keyword",
    "choices": lambda old, new: isinstance(new, list) and new[: len(old)] == old,
}


def _kept(trait, old, new):
    same = old == new and isinstance(old, bool) == isinstance(new, bool)  # 0 may become 0.0, but not False
    return same or (trait in _WIDENINGS and _WIDENINGS[trait](old, new))


def _item_breaks(released, current):
    for name, traits in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        for trait, old in traits.items():
            if trait not in current[name]:
                yield f"{name} had {trait} {old!r}, and now has none"
            elif not _kept(trait, old, new := current[name][trait]):
                yield f"{name} had {trait} {old!r}, and now has {new!r}"
    for name, traits in current.items():
        if name not in released and traits.get("required"):
            yield f"{name} is new and required"


def breaks(released, current):
    """Return a sentence for each way in which the current interface breaks the released one."""
    found = []
    for owner, items in released.items():
        faults = _item_breaks(items, current[owner]) if owner in current else ["is gone"]
        found += [f"{owner}: {fault}" for fault in faults]
    return found
