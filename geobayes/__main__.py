"""The start of the `geobayes` command, and of `python -m geobayes`."""

import atexit
import gc
import io
import os
import signal
import sys


def main() -> None:
    """Run the command line."""
    # Work is spread over processes; BLAS threads would only compete with them, and spin while they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as cleanly as on Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A column's name may not exist in the code page, which Windows would use for a file or a pipe too.
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="replace")
    # Imports make a million objects and no garbage: collecting seldom, and not at exit, saves about a second.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    from geobayes.cli.main import app  # only now, as BLAS reads its setting when NumPy is imported

    # On Windows, Typer would take the ~ of a formula for a home folder, and its * for a pattern of file names.
    app(prog_name="geobayes", windows_expand_args=False)


if __name__ == "__main__":
    main()
