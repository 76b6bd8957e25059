"""Checkpoints of running chains, from which a fit resumes to the same numbers. They hold arrays and JSON, no code."""

import dataclasses
import hashlib
import json
import sys
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from geobayes._version import __version__
from geobayes.core.mcmc.chains import Run
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import replacing
from geobayes.messages import text_of, tr
from geobayes.storage.contents import Contents

SECONDS = 10.0
"""The least time between checkpoints. It grows so that writing takes at most one part in `_SPARING` of the run."""

_SPARING = 50


def fingerprint(settings: Any, data: Contents) -> str:
    """Return a digest of everything that decides a fit's numbers, but for the seed."""
    digest = hashlib.sha256(json.dumps([__version__, settings, data.record], sort_keys=True, default=str).encode())
    for group in data.groups.values():
        for variable in group.variables.values():
            digest.update(variable.to_numpy().tobytes())
    digest.update(data.tables["variables"].to_csv().encode())
    return digest.hexdigest()


class Checkpoint:
    """A file with the state of each of a fit's runs. If it exists already, the fit goes on from it."""

    def __init__(self, path: Path, fingerprint: str, seed: int, *, seed_given: bool) -> None:
        self._path, self._fingerprint, self.seed = path, fingerprint, seed
        self._runs: dict[str, Run] = {}
        self._due = time.monotonic() + SECONDS
        if not path.exists():
            return
        try:
            with path.open("rb") as handle, np.load(handle, allow_pickle=False) as file:
                header = json.loads(file["header"].tobytes())
                if header["fingerprint"] != fingerprint or (seed_given and header["seed"] != seed):
                    raise GeoBayesError(
                        f"The checkpoint '{path}' is of other data, other settings or another version of geobayes. "
                        "Repeat the command as it was, or delete the checkpoint to start again."
                    )
                self.seed, self._runs = header["seed"], _decode(header["runs"], file)
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise GeoBayesError(f"The checkpoint '{path}' is damaged ({error}). Delete it to start again.") from error

    def recall(self, stream: int) -> Run | None:
        """Return a run as it was last kept."""
        return self._runs.get(str(stream))

    def keep(self, stream: int, run: Run) -> None:
        """Note a run between two blocks, and write the file if that is due."""
        self._runs[str(stream)] = run
        if (start := time.monotonic()) < self._due:
            return
        arrays: dict[str, Any] = {}
        header = {"fingerprint": self._fingerprint, "seed": int(self.seed), "runs": _encode(self._runs, arrays)}
        try:
            with replacing(self._path) as temporary, temporary.open("wb") as file:
                np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
        except GeoBayesError as error:
            notify(tr("The fit goes on without a checkpoint. {cause}", cause=text_of(error)))
        self._due = start + max(SECONDS, _SPARING * (time.monotonic() - start))


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, np.random.Generator):
        return {"generator": value.bit_generator.state}
    if dataclasses.is_dataclass(value):
        kept = {f.name: None if f.metadata.get("cache") else getattr(value, f.name) for f in dataclasses.fields(value)}
        return {"class": [type(value).__module__, type(value).__name__], **_encode(kept, arrays)}
    if isinstance(value, dict):
        return {"items": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "generator" in value:
        rng = np.random.default_rng()
        rng.bit_generator.state = value["generator"]
        return rng
    items = {key: _decode(item, arrays) for key, item in value["items"].items()}
    if "class" not in value:
        return items
    module, name = value["class"]
    kind = vars(sys.modules[module])[name]
    if not (
        isinstance(kind, type)
        and dataclasses.is_dataclass(kind)
        and kind.__module__.startswith(("geobayes.core.", "geobayes.samplers."))
    ):
        raise ValueError(f"{name} is no part of a chain")
    return kind(**items)
