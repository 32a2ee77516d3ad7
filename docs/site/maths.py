"""An MkDocs hook that turns GitHub's maths into MathML, which browsers draw with no script."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

BLOCK = re.compile(r"^```math\n(.*?)^```", re.DOTALL | re.MULTILINE)
INLINE = re.compile(r"\$<code>(.*?)</code>\$")  # what Markdown makes of $`x`$


def on_page_markdown(markdown: str, **_: Any) -> str:
    return BLOCK.sub(
        lambda match: f'<div class="equation">{convert(match[1], display="block")}</div>', markdown
    )


def on_page_content(content: str, **_: Any) -> str:
    return INLINE.sub(lambda match: convert(html.unescape(match[1])), content)
