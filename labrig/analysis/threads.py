"""labrig's matrices are small, so further BLAS threads only spin, and slow a busy computer."""

import sys
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[Any]:
    """Within the block, every BLAS that has been loaded so far uses one thread."""
    return _thread_pools("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@cache
def _thread_pools(with_scipy: bool) -> Any:
    """Looking for them is slow. It is done again only once scipy has brought a BLAS of its own."""
    return ThreadpoolController()
