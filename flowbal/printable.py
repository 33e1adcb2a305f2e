"""Users' text made safe for a terminal."""


def printable(text: str) -> str:
    r"""Spell out control characters, so that a name can't move the cursor or break a line.

    >>> printable("a\x1b[2Jb")
    'a\\x1b[2Jb'
    """
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
