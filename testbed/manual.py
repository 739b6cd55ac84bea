"""The examples in the README and the docs, so that tests can run them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def examples(page, language):
    """The text of each fenced block in this language."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
