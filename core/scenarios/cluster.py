"""A Dask cluster as a standard executor. The model goes to the address that the user gives, and nowhere else."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..errors import InputError
from ..text import tr

_CONNECT_SECONDS = 5


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """Workers need this package, in the same version, and the EPANET engine. A lost worker's runs are made again."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            tr(
                "A cluster needs the Python package 'distributed' (Dask), which is not installed. Install it, or leave "
                "the cluster's address empty to use this computer's cores."
            )
        ) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own, or take one from its configuration
            raise ValueError(tr("the address is empty"))
        client = distributed.Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            tr(
                "No Dask scheduler answers at '{address}' ({cause}). Check the address, which looks like "
                "tcp://host:8786.",
                address=address,
                cause=error,
            )
        ) from None
    with client:
        if not client.nthreads():
            raise InputError(tr("The cluster at '{address}' has no workers. Start some.", address=address))
        executor = client.get_executor(pure=False)
        # Unlike scattered data, the result of a task outlives the worker that holds it.
        executor.share = lambda value: client.submit(_same, value, pure=False)
        yield executor


def _same(value: object) -> object:
    return value
