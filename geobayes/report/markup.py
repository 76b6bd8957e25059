"""Pieces of HTML. Every function here that takes text escapes it, and no other module of the report writes any."""

import base64
import html
import re
from collections.abc import Iterable

import pandas as pd

from geobayes.messages import language, number
from geobayes.messages.addressing import addressed
from geobayes.report.paths import without_folders
from geobayes.report.vocabulary import with_terms

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 780px; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em; line-height: 1.25 }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd }
h3 { margin-bottom: 0.3em }
.table { overflow-x: auto }
table { border-collapse: collapse; margin: 0.6em 0; font-size: 0.9em; font-variant-numeric: tabular-nums }
th, td { padding: 0.25em 0.8em; text-align: left; border-bottom: 1px solid #e4e4e4; vertical-align: top }
td small { white-space: nowrap; color: #555 }
figure { margin: 0.8em 0; break-inside: avoid; text-align: center }
img { max-width: 100%; vertical-align: top }
.good, .bad { padding: 0.7em 1em; border-left: 5px solid #21918c; background: #e9f5f4 }
.bad { border-color: #c2410c; background: #fdf0e7 }
.basis { color: #555; margin-top: -0.4em }
pre { white-space: pre-wrap; font-size: 0.85em; background: #f5f5f5; padding: 0.6em; break-inside: avoid }
.lead { font-size: 1.15em }
figcaption { font-size: 0.85em; color: #555; text-align: left; margin-top: 0.2em }
.half { display: inline-block; width: 47%; margin-right: 2%; vertical-align: top }
h1, h2, h3, .lead, p:has(+ pre) { break-after: avoid }
tr { break-inside: avoid }
@page { size: A4; margin: 16mm }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; print-color-adjust: exact }
  img { max-height: 235mm }
  figure:first-of-type img { max-height: 150mm }
  .table { overflow-x: visible }
  th, td { padding: 0.2em 0.45em; font-size: 8.5pt }
  .appendix { break-before: page }
}
"""
_INTERVAL = re.compile(r"(?<= )\([^()]{1,36}\)$")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _escape(text: str) -> str:
    """Return text as HTML, in the language in force and with no path of the user's."""
    return html.escape(addressed(without_folders(with_terms(text))))


def document(title: str, kind: str, parts: Iterable[str]) -> str:
    """Return a whole page, which tells the browser to run nothing and fetch nothing."""
    head = (
        f'<!DOCTYPE html>\n<html lang="{language()}"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{mark(kind)}"
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{_escape(title)}</title><style>{_STYLE}</style></head><body>"
    )
    return "\n".join([head, heading(title, 1), *parts, "</body></html>\n"])


def mark(kind: str) -> str:
    """Return the tag by which a page says which verb's report it is."""
    return f'<meta name="generator" content="geobayes {kind}">'


def fragment(parts: Iterable[str]) -> str:
    """Return a notebook's output, in which dollar signs are not mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def heading(text: str, level: int = 2, kind: str = "") -> str:
    """Return a heading."""
    return f"<h{level}{f' class={kind}' * bool(kind)}>{_escape(text)}</h{level}>"


def paragraph(text: str, kind: str = "") -> str:
    """Return a paragraph, which stands out if it has a kind that the style knows."""
    return f'<p class="{kind}">{_escape(text)}</p>' if kind else f"<p>{_escape(text)}</p>"


def link(address: str, text: str) -> str:
    """Return a paragraph that leads to a file nearby."""
    return f'<p><a href="{html.escape(address)}">{_escape(text)}</a></p>'


def code(text: str) -> str:
    """Return a command."""
    return f"<pre>{html.escape(text)}</pre>"


def bullets(items: Iterable[str]) -> str:
    """Return a list."""
    return f"<ul>{''.join(f'<li>{_escape(item)}</li>' for item in items)}</ul>"


def table(frame: pd.DataFrame) -> str:
    """Return a table without its index. Numbers are rounded, and missing ones left empty."""
    head = "".join(f"<th>{_cell(name)}</th>" for name in frame.columns)
    rows = ("".join(f"<td>{_cell(value)}</td>" for value in row) for row in frame.to_numpy(object))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="table"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else number(value, ".4g")
    return _INTERVAL.sub(r"<small>\g<0></small>", _escape(value if isinstance(value, str) else str(value)))


def picture(svg: bytes, description: str, caption: str = "", *, half: bool = False) -> str:
    """Return a figure. As an image, it can neither run a script nor restyle the page."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    words = f"<figcaption>{_escape(caption)}</figcaption>" * bool(caption)
    return f'<figure{" class=half" * half}><img src="{source}" alt="{_escape(description)}">{words}</figure>'
