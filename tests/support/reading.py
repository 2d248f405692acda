"""Reads a page as its reader would."""

import html
import re


def words(page):
    return " ".join(
        html.unescape(
            re.sub(r"<style.*?</style>|<script.*?</script>|<svg.*?</svg>|<[^>]*>", " ", page, flags=re.S)
        ).split()
    )


def in_sight(page):
    """The words of the header that show without a click."""
    header = page[page.index("<header>") : page.index("</header>")]
    header = re.sub(r"(<details(?![^>]* open)[^>]*>.*?</summary>).*?</details>", r"\1", header, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", header, flags=re.S)).split())


def in_order(text, *parts):
    return [text.index(part) for part in parts] == sorted(text.index(part) for part in parts)
