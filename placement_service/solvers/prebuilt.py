"""Lets numba load kernels from a read-only installation. The image names it in NUMBA_CACHE_LOCATOR_CLASSES.

numba passes over a cache folder that it cannot write, even to read. So it gets a temporary one, of links.
"""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from numba.core.caching import InTreeCacheLocator


class Locator(InTreeCacheLocator):  # type: ignore[misc]
    """Tells numba where to find the kernels that were compiled when the image was built."""

    def get_cache_path(self) -> str:
        """Return a writable folder that links to the compiled kernels."""
        return _links_to(super().get_cache_path()).name


@cache  # which also keeps the folder until the process ends
def _links_to(folder: str) -> TemporaryDirectory[str]:
    links = TemporaryDirectory(prefix="vnfplace-kernels-")
    for file in Path(folder).glob("*.nb[ci]"):
        Path(links.name, file.name).symlink_to(file)
    return links
