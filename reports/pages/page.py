"""Renders the templates beside this module into pages that are one file each and load nothing."""

import base64
import functools
import hashlib
import math
import os
from pathlib import Path

import jinja2

from reports.wording import printable

MISSING = "–"


def number(value: float | None, digits: int = 3) -> str:
    """`value` to `digits` significant digits, or a dash for one that was not taken. Also a filter in templates."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    rounded = f"{value:.{digits - 1}e}"
    exponent = int(rounded.partition("e")[2])
    return f"{value:.{max(digits - 1 - exponent, 0)}f}" if -5 < exponent < 6 else rounded


def percent(share: float | None, digits: int = 2) -> str:
    """A share of one as a percentage. Also a filter in templates."""
    text = number(None if share is None else 100.0 * share, digits)
    return text if text == MISSING else f"{text}%"


def signed_percent(share: float | None) -> str:
    """A change or a margin, in whole percent from 10% up. Also a filter in templates."""
    if share is None or not abs(share) < 1e4:
        return MISSING
    return f"{share:+.{0 if abs(share) >= 0.1 else 1}%}".replace("-", "−")


def script_source(script: str) -> str:
    """What a content security policy needs to allow this one script. A filter in templates."""
    return f"sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number, percent=percent, signed_percent=signed_percent, script_source=script_source
    )
    return environment


def render_page(template: str, /, **context: object) -> str:
    """Render a template that extends base.html, which needs `title`. All but `Markup` is escaped."""
    return printable(_environment().get_template(template).render(context))


def write_page(path: Path, html: str) -> None:
    """Replace `path` in one move, so that a browser never shows half a page."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_text(html, encoding="utf-8", errors="replace")  # File names can hold lone surrogates.
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
