"""Text that comes from the other side."""


def printable(text: str) -> str:
    """Outside text, made safe for a terminal or a log."""
    return "".join(character if character.isprintable() else "?" for character in text)
