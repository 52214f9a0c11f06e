"""What every page may have to say, and names from users' files made safe for Markdown."""

import re

SMOKE = "This ran at smoke effort, which only tests that the code runs. Do not use its numbers."
SYNTHETIC = "These temperatures are simulated from a known truth. They say nothing about the real climate."
#: What the pages call the temperatures of each ``quantity``.
DAILY = {"maximum": "daily maxima", "minimum": "daily minima", "mean": "daily means"}


def text(value: object) -> str:
    """A name or title from a user's file, as Markdown that shows exactly these characters on one line.

    >>> text("<b>Halle</b> | Saale")
    '&#60;b&#62;Halle&#60;&#47;b&#62; &#124; Saale'
    """
    line = " ".join("".join(c if c.isprintable() else " " for c in str(value)).split())
    return re.sub(r"[!-'*+\-./:<-@\[-`{-~]|(?<=\d)\)", lambda found: f"&#{ord(found[0])};", line)
