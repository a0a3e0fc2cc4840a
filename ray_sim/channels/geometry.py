"""Where the nodes stand and how their links fade. The fields are keys of `[channels]`."""

import math
from typing import Annotated

from pydantic import PlainValidator

from ray_sim.channels.sizes import SIZE_KEYS, Sizes
from ray_sim.values import Position, Table, number, one_or_list, position, positions

Positions = Annotated[tuple[Position, ...], PlainValidator(positions)]
Exponent = Annotated[float, PlainValidator(number(0, 10))]
RicianFactor = Annotated[float, PlainValidator(number(-300, 300, also=(-math.inf, math.inf)))]

__all__ = ["SIZE_KEYS", "Geometry", "Sizes"]


class Geometry(Table):
    """The defaults are the paper's. A Rician factor of -inf is Rayleigh fading, and inf is no fading."""

    hap_position_m: Annotated[Position, PlainValidator(position)] = (0.0, 0.0, 0.0)
    irs_positions_m: Positions = ((10.0, 0.0, 2.0),)
    device_centers_m: Positions = ((10.0, 0.0, 0.0),)
    device_radius_m: Annotated[float | tuple[float, ...], PlainValidator(one_or_list(number(0, 1e9)))] = 3.0
    device_positions_m: Annotated[tuple[Position, ...] | None, PlainValidator(positions)] = None
    gain_at_1m_db: Annotated[float, PlainValidator(number(-200, 100))] = -30.0
    hap_irs_exponent: Exponent = 2.2
    irs_device_exponent: Exponent = 2.2
    hap_device_exponent: Exponent = 3.8
    hap_irs_rician_db: RicianFactor = 3.0
    irs_device_rician_db: RicianFactor = 3.0
    hap_device_rician_db: RicianFactor = -math.inf
    si_rician_db: RicianFactor = 0.0

    def discs(self) -> list[tuple[Position, float]]:
        """The level discs that devices are dealt to in turn. A given position is a disc of radius 0."""
        if self.device_positions_m:
            return [(place, 0.0) for place in self.device_positions_m]
        radii = self.device_radius_m
        if not isinstance(radii, tuple):
            radii = (radii,) * len(self.device_centers_m)
        return list(zip(self.device_centers_m, radii, strict=True))

    def path_gain(self, distance_m: float, exponent: float) -> float:
        """Mean power gain between two antennas."""
        return 10 ** (self.gain_at_1m_db / 10) * distance_m**-exponent
