"""The harvester as a model sees it: the real one, with a dial that softens a threshold into a ramp."""

from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from solvers.arrays import Array, Reals
from solvers.general.rewrites import VERBATIM
from solvers.harvesters import CustomHarvester, Harvester, MeasuredHarvester
from solvers.harvesters import _Piecewise as Piecewise

_PROBES_W = np.geomspace(1e-12, 1e2, 281)[:, None]
_RAMP_POWER = 1.4
"""Above 1, so that a slot gains by aiming at one device, as it does under the real threshold."""
_asked: WeakValueDictionary[float, Harvester] = WeakValueDictionary()
"""Plug-ins by their ids. One compiled model serves them all, and is told which as a number."""


class TracedHarvester:
    def __init__(self, harvester: Harvester, *, exact: bool) -> None:
        self._harvester, self._exact = harvester, exact
        self.softness: Array = 0.0
        self.is_used = False

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self.is_used = True
        return getattr(self._harvester, name)

    def output_w(self, received_w: Array) -> Array:
        """Harvested power. Where parameters differ by device, the last axis is the device."""
        self.is_used, received_w = True, jnp.asarray(received_w)
        if jnp.iscomplexobj(received_w):
            raise TypeError("the harvester is given a complex power. Take .real, or abs(h) ** 2 of a gain")
        if self._exact:
            identity = float(id(self._harvester))
            _asked[identity] = self._harvester
            key, words = (
                lax.bitcast_convert_type(each, "uint32") for each in (identity, received_w.astype(float))
            )
            words = jax.pure_callback(
                _ask, jax.ShapeDtypeStruct(words.shape, words.dtype), key, words, vmap_method="sequential"
            )
            return lax.bitcast_convert_type(words, float)
        with jax.named_scope(VERBATIM):
            output_w = self._true_output_w(received_w)
            if not self.has_threshold:
                return output_w
            knee_w, height_w = map(np.squeeze, self._knee)
            ramp_w = height_w * jnp.clip(received_w / knee_w, 1e-100, 1) ** _RAMP_POWER
            return output_w + self.softness * jnp.maximum(ramp_w - output_w, 0)

    @cached_property
    def has_threshold(self) -> bool:
        """Whether its output falls so fast at low power that a random start may find no slope."""
        if not self.is_used:
            return False
        knee_w, height_w = self._knee
        return bool(
            (height_w * np.minimum(_PROBES_W / knee_w, 1) ** _RAMP_POWER > 2 * self._outputs_w + 1e-30).any()
        )

    @cached_property
    def _knee(self) -> tuple[Reals, Reals]:
        """Each device's input and output at the end of the last stretch that is steeper than the ramp."""
        ratios = self._outputs_w / _PROBES_W**_RAMP_POWER
        is_steep = np.diff(ratios, axis=0, prepend=0) > 1e-3 * ratios
        last = (is_steep * np.arange(len(ratios))[:, None]).max(axis=0)
        return _PROBES_W[last, 0], self._outputs_w[last, np.arange(len(last))]

    def _true_output_w(self, received_w: Array) -> Array:
        if not isinstance(self._harvester, Piecewise):
            return self._harvester.output_w(received_w)
        # Tables of similar lengths get one length, and so one compilation.
        table, pieces = Piecewise(), self._harvester.pieces
        length = 64 if len(pieces) <= 64 else max(4096, len(pieces))
        table.pieces = np.pad(pieces, ((0, length - len(pieces)), (0, 0)), mode="edge")
        output_w = table.output_w(received_w)
        return (
            jnp.minimum(output_w, received_w) if isinstance(self._harvester, MeasuredHarvester) else output_w
        )

    @cached_property
    def _outputs_w(self) -> Reals:
        if isinstance(self._harvester, CustomHarvester):
            return Piecewise.output_w(self._harvester, _PROBES_W)
        return self._harvester.output_w(_PROBES_W)


def _ask(key: Array, words: Array) -> np.ndarray:
    """Numbers travel as pairs of words: on XLA's thread, JAX would round them to single precision."""
    identity, received_w = (np.ascontiguousarray(each).view(float).reshape(-1, 1) for each in (key, words))
    return (
        np.ascontiguousarray(_asked[identity.item()].output_w(received_w)).view("uint32").reshape(words.shape)
    )
