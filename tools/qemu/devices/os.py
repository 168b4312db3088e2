"""The files are read-only, so a node draws its boot number. Here it draws the same one each time."""


def urandom(count: int) -> bytes:
    return bytes(count)
