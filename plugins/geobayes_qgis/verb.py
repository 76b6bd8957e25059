"""An algorithm that runs one of the engine's verbs."""

from __future__ import annotations

import re
import shutil
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Iterator, Sequence

from qgis.core import QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback

from . import engine
from .algorithm import Algorithm
from .job import Job
from .options import POSITIONAL, Option
from .outputs import Output, show
from .release import releasing

_UNFINISHED = re.compile(r"\.draft-|\..*\.[0-9a-f]{12}\b")
"""How the engine names a map's working folder, and any file until it is whole."""

_LOCKS = (".geobayes.lock", ".geobayes.pid")
"""How the names of the engine's locks end."""


def _locks(out: Path) -> dict[Path, int]:
    """Return the locks on the folder or file `out`, and when each was taken."""
    found = {}
    for ending in _LOCKS:
        for lock in (out / ending, out.with_name(f".{out.name[:40]}{ending}")) if out.name else (out / ending,):
            with suppress(OSError):
                found[lock] = lock.stat().st_mtime_ns
    return found


@contextmanager
def _tidying(out: Path) -> Iterator[None]:
    """Remove the unfinished files and the lock that a killed engine leaves in the folder `out`, or beside the file."""

    def unfinished() -> set[Path]:
        files = out.glob(".*") if out.is_dir() else out.parent.glob(".*")
        own = "." if out.is_dir() else f".{out.stem[:40]}."
        return {file for file in files if _UNFINISHED.match(file.name) and file.name.startswith(own)}

    before, locks = unfinished(), _locks(out)
    try:
        yield
    except engine.RefusalError:
        raise  # the engine has tidied up, so whatever is there now is another run's
    except BaseException:
        if not locks or locks != _locks(out):
            for file in (*(unfinished() - before), *_locks(out)):
                shutil.rmtree(file, ignore_errors=True)
                with suppress(OSError):
                    file.unlink()
        raise


@contextmanager
def _dropping_checkpoint(out: Path, feedback: QgsProcessingFeedback, resumed: bool) -> Iterator[None]:
    """After Cancel, remove a checkpoint that this run made. One that it resumed from stays, as all do after a crash."""
    checkpoint = out / "checkpoint.npz"

    def written() -> int | None:
        try:
            return checkpoint.stat().st_mtime_ns
        except OSError:
            return None

    before, locks = written(), _locks(out)
    try:
        yield
    finally:
        inherited = before is not None and (resumed or written() == before)
        anothers = bool(locks) and locks == _locks(out)
        if feedback.isCanceled() and not inherited and not anothers:
            with suppress(OSError):
                checkpoint.unlink()


class Verb(Algorithm):
    """A subclass is named after its verb, and lists its `options` and `outputs`."""

    options: Sequence[Option]
    outputs: Sequence[Output]

    def initAlgorithm(self, configuration: object = None) -> None:
        for option in self.options:
            self.addParameter(option.define())
        for output in self.outputs:
            self.addOutput(output.definition(output.name, output.label))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        program = engine.find(feedback)
        # Each reading of a temporary destination makes a new path, so it is read once.
        out = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        scratch = tempfile.mkdtemp(prefix="geobayes-")
        unseen: set[str] = set()
        try:
            job = Job(self, {**parameters, "OUTPUT": str(out)}, context, feedback, Path(scratch))
            arguments = self._arguments(job)
            resumed = "--resume" in arguments
            project = context.project() if resumed or "--overwrite" in arguments else None
            with releasing(project, out, unseen), _tidying(out), _dropping_checkpoint(out, feedback, resumed):
                files = engine.run(program, self.name(), arguments, feedback, scratch)
                unseen.update(source for output in self.outputs for source, _ in output.shown(files))
                unseen.update(aside.source for output in self.outputs for aside in output.asides(files))
        except QgsProcessingException as error:
            raise QgsProcessingException(f"{error}{self._glossary(str(error))}") from None
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        if job.get("Boolean", "LOAD"):
            show(self.outputs, files, unseen, context)
        return {"OUTPUT": str(out), **{output.name: output.value(files) for output in self.outputs}}

    def _arguments(self, job: Job) -> list[str]:
        flagged: list[str] = []
        positional: list[str] = []
        givers: dict[str, Option] = {}
        for option in self.options:
            words = option.arguments(job)
            (positional if option.flag == POSITIONAL else flagged).extend(words)
            flag = option.flag.partition("=")[0]
            if words and flag.strip("-") and givers.setdefault(flag, option) is not option:
                raise QgsProcessingException(f"Give either '{givers[flag].label}' or '{option.label}', not both.")
        return [*flagged, "--", *positional]

    def _glossary(self, message: str) -> str:
        """Say which parameters stand for the flags that a message names."""
        flags = re.findall(r"--[a-z][a-z-]*", message)
        return "".join(
            f"\nIn QGIS, {option.flag.replace('=', ' ')} is '{option.label}' ({option.name})."
            for option in self.options
            if option.flag.partition("=")[0] in flags and not option.hidden
        )
