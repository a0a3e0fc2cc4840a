"""Compile with XLA, for one core, and keep the result in memory and on disk. No setting of JAX changes."""

import hashlib
import os
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable
from jaxlib import xla_client

from solvers.kernel_cache import read_entry, write_entry

_OPTIONS = {
    # The older code generator takes half as long, and its code is as fast.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
    # Without these, work passes to and fro between the caller's thread and XLA's.
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_MOST_KEPT = 24
_kept: OrderedDict[str, Any] = OrderedDict()
_lock = threading.RLock()


@contextmanager
def our_settings() -> Iterator[None]:
    """For this thread and this block alone."""
    with (
        jax.enable_x64(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


@cache
def device() -> Any:
    """A CPU of our own, with one thread, unless JAX_PLATFORMS asks for something else.

    JAX's own has a thread for each core, and may belong to a notebook that wants them.
    """
    if os.environ.get("JAX_PLATFORMS", "").partition(",")[0] not in ("", "cpu"):
        return jax.devices()[0]
    before = os.environ.get("PJRT_NPROC")
    os.environ["PJRT_NPROC"] = "1"
    try:
        return xla_client.make_cpu_client(asynchronous=False, num_devices=1).devices()[0]
    finally:
        os.environ.pop("PJRT_NPROC")
        if before is not None:
            os.environ["PJRT_NPROC"] = before


def lower(function: Callable[..., Any], *arguments: Any) -> Any:
    placement = jax.sharding.SingleDeviceSharding(device())
    return jax.jit(function, in_shardings=placement, out_shardings=placement, keep_unused=True).lower(
        *arguments
    )


def compiled(identity: str, lowered: Callable[[], Any]) -> Any:
    """The executable of a program. `identity` has to tell it from all others that this package makes."""
    key = hashlib.sha256(f"{_version()}{identity}".encode()).hexdigest()[:32]
    with _lock:
        if key not in _kept:
            _kept[key] = _load(f"model-{key}.xla") or _compile(f"model-{key}.xla", lowered())
            if len(_kept) > _MOST_KEPT:
                _kept.popitem(last=False)
        _kept.move_to_end(key)
        return _kept[key]


def _load(name: str) -> Any:
    if not (payload := read_entry(name)):
        return None
    code, inputs, outputs = pickle.loads(payload)
    return serialize_executable.deserialize_and_load(code, inputs, outputs, backend=device().client)


def _compile(name: str, lowered: Any) -> Any:
    try:
        executable = lowered.compile(_OPTIONS)
    except jax.errors.JaxRuntimeError:  # another XLA may lack one of them
        executable = lowered.compile()
    # One that calls back into Python cannot be stored.
    if "callback" not in lowered.as_text():
        with suppress(ValueError, NotImplementedError):
            write_entry(name, pickle.dumps(serialize_executable.serialize(executable)))
    return executable


@cache
def _version() -> str:
    names = "compiler", "interpreter", "merit", "rewrites"
    text = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in names)
    parts = jax.__version__, jaxlib.__version__, device().device_kind, os.environ.get("XLA_FLAGS")
    return f"{parts}{hashlib.sha256(text).hexdigest()}"
