"""How a run speaks: progress, warnings, results and errors, to a person or to a program."""

import errno
import json
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from geobayes.cli.options import ReadingOptions, Voice
from geobayes.errors import GeoBayesError, GeoBayesWarning, collecting, is_assumed
from geobayes.geo.atomic import TOO_MANY_FILES
from geobayes.geo.conventions import stating
from geobayes.messages import Message
from geobayes.messages.addressing import addressed, in_terminal
from geobayes.progress import showing


@dataclass(frozen=True)
class Speaker:
    """Prints for a person, or as one JSON object a line. `notices` are the run's warnings so far."""

    voice: Voice
    notices: list[Message]
    _until_the_end: ExitStack

    def hold(self, folder: Path, file: str = "") -> None:
        """Keep other runs out of the output folder, or off one `file` in it, until this run ends."""
        from geobayes.geo.locking import holding

        self._until_the_end.enter_context(holding(folder, file))

    def _say(self, event: dict[str, Any], text: str, *, aside: bool = False) -> None:
        if self.voice.progress == "json":
            print(json.dumps(event), flush=True)
        elif not self.voice.quiet:
            print(text, file=sys.stderr if aside else sys.stdout, flush=True)

    def progress(self, stage: str, done: int, total: int) -> None:
        """Report progress to a program."""
        self._say({"event": "progress", "stage": stage, "done": done, "total": total}, "")

    def warning(self, message: Warning | str, *details: Any, **named: Any) -> None:
        """Show a warning, in place of `warnings.showwarning`."""
        event = {"event": "warning", "message": str(message), "note": is_assumed(message)}
        self._say(event, f"{'Note' if event['note'] else 'Warning'}: {message}", aside=True)

    def text(self, text: str) -> None:
        """Show results."""
        self._say({"event": "text", "text": addressed(text)}, f"{addressed(text)}\n")

    def done(self, files: Sequence[Path], heading: str = "Wrote:") -> None:
        """End the run by listing its files."""
        self._say({"event": "done", "files": list(map(str, files))}, "\n  ".join([heading, *map(str, files)]))

    def stop(self, message: str, code: int) -> typer.Exit:
        """Say why the run ends, however quiet it is."""
        if self.voice.progress == "json":
            self._say({"event": "error", "message": message}, "")
        print(f"Error: {message}" if code == 2 else message, file=sys.stderr)
        return typer.Exit(code)


@contextmanager
def speaking(voice: Voice, reading: ReadingOptions | None = None, crs: str | None = None) -> Iterator[Speaker]:
    """Run a verb. A mendable error exits with 2 and Ctrl-C with 130, neither with a traceback."""
    with in_terminal(), warnings.catch_warnings(), collecting() as notices, ExitStack() as held:
        speaker = Speaker(voice, notices, held)
        warnings.simplefilter("always", GeoBayesWarning)
        warnings.showwarning = speaker.warning
        try:
            if voice.progress not in ("bar", "json"):
                raise GeoBayesError(f"--progress must be bar or json; got '{voice.progress}'.")
            listener = speaker.progress if voice.progress == "json" else not voice.quiet
            with showing(listener), stating(**vars(reading or ReadingOptions()), crs=crs):
                yield speaker
        except GeoBayesError as error:
            raise speaker.stop(str(error), 2) from None
        except MemoryError:
            raise speaker.stop("Out of memory. Use --jobs 1, fewer --draws or a coarser --resolution.", 2) from None
        except OSError as error:
            if error.errno not in (errno.EMFILE, errno.ENFILE):
                raise
            raise speaker.stop(TOO_MANY_FILES, 2) from None
        except KeyboardInterrupt:
            raise speaker.stop(
                "Stopped. Files already written are whole, and a long fit can go on with --resume.", 130
            ) from None
