"""Counts in messages."""


def counted(count: float, one: str, several: str = "") -> str:
    """The count, with the words that agree with it. By default, `several` is `one` with an s."""
    return f"{count:,.0f} {one if count == 1 else several or one + 's'}"
