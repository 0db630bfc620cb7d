"""Keeps one value on every Dask worker. Imported only when the executor is Dask's.

This is the one place that uses Dask's internals, which ``tests/test_upstream.py`` watches: an
executor has no public way to its client or to the options that it was made with.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import WorkerPlugin, get_worker


class _Holder(WorkerPlugin):
    """Unlike scattered data, a plugin is never evicted, and workers that join later get it too."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call_with_held(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    holder: Any = get_worker().plugins[name]
    return function(holder.value, *arguments)


class DaskWorkers:
    """Submits ``function(shared, ...)`` to the cluster behind an executor.

    It uses the executor's client, because the executor cannot share data, and its futures hang if
    a worker dies while they fetch a result.
    """

    def __init__(self, executor: Any, shared: Any) -> None:
        self._client = executor._client
        self._placement = {**executor._kwargs, "pure": False}
        self._holder, self._name = _Holder(shared), f"qiskit-rsd-{uuid.uuid4().hex}"
        self._sent = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Give a Dask future."""
        if not self._sent:
            self._client.register_plugin(self._holder, name=self._name)
            self._sent = True
        call = (_call_with_held, self._name, function, *arguments)
        return self._client.submit(*call, **self._placement)

    def release(self) -> None:
        """Free the workers' copies."""
        if self._sent:
            # Trouble in the cluster now must not cost the caller a finished search.
            with suppress(Exception):
                self._client.unregister_worker_plugin(self._name)
