"""MkDocs hooks that build the site from the pages where they lie, so that their links also work in the repository."""

import re
from pathlib import Path

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("README.md", "LICENSE", "data/README.md", "docs/*.md", "docs/*.css", "docs/images/*", "tutorials/*.md")


def on_files(files, config):
    """Put the repository's pages in place of those of `docs_dir`, and keep the theme's files."""
    paths = (path.relative_to(ROOT).as_posix() for pattern in SOURCES for path in sorted(ROOT.glob(pattern)))
    own = [File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    return Files([*own, *(file for file in files if file.src_dir != config.docs_dir)])


def on_page_markdown(markdown, **_):
    """Take the backslash off a bar in code. GitHub's tables need it, and MkDocs would show it."""
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
