"""The versions of installed packages, for the records of a run and of a result."""

from functools import cache
from importlib import metadata


@cache
def version(package: str) -> str:
    """Looked up once, since each look-up parses the package's whole description."""
    return metadata.version(package)
