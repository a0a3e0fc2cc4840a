"""Stored folders are extended with new draws, so the draws of a study must never change."""

import pytest

from ray_sim.study import load_study

TWO_SURFACES = {
    "seed": 7,
    "system": {"devices": 3, "irs_elements": 14, "hap_tx_antennas": 3, "csi_error_db": -10},
    "channels": {
        "hap_position_m": [0, 1, 3],
        "irs_positions_m": [[10, 1, 2], [2, -3, 1]],
        "device_centers_m": [[9, 2, 0], [4, -2, 0.5]],
        "hap_device_rician_db": 0,
    },
}
# Realization 5 as the first release drew it: each link's sum, and the last entry of its estimate.
PAPER_DRAW = {
    "hap_irs": (-0.01727821822389 + 0.01254900352088j, 0.001783277272457 - 0.000736295994319j),
    "irs_device": (-0.01035923122851 + 0.09071846847062j, -0.004108783036774 + 0.004980423897014j),
    "hap_device": (-0.0003760161600048 + 0.001405494710184j, 0.0005393035162355 + 1.589219619688e-05j),
    "irs_hap": (0.004032970089434 + 0.003760746124948j, 0.002936605551986 - 0.0009706458710554j),
    "device_irs": (-0.01035923122851 + 0.09071846847062j, -0.004108783036774 + 0.004980423897014j),
    "device_hap": (0.001112595562767 + 0.001091135144447j, 0.0001641994230738 + 0.0002380248295536j),
    "self_interference": (13.5136645832 + 2.972946970859j, 1.582335717398 + 0.4138455113878j),
}
TWO_SURFACES_DRAW = {
    "hap_irs": (0.01147071215391 - 0.005484302508806j, 0.003822281554521 + 0.005255331895549j),
    "irs_device": (0.02302355639011 + 0.04114920418351j, 0.00170184354252 + 0.001372714598571j),
    "hap_device": (0.003715412901271 + 0.0008508171789024j, 0.0005271323687045 - 3.949505241025e-05j),
    "irs_hap": (0.02259839501252 + 0.0248720570562j, -0.002138963899581 - 0.00942014061026j),
    "device_irs": (0.02302355639011 + 0.04114920418351j, 0.00170184354252 + 0.001372714598571j),
    "device_hap": (0.003795802288408 - 0.0002766655245533j, 0.0002081510460353 + 0.0002782703230005j),
    "self_interference": (6.318243680747 - 3.819132064569j, 0.2696407091812 - 0.8196426734445j),
}


@pytest.mark.parametrize(
    ("study", "released"),
    [({"system": {"csi_error_db": -10}}, PAPER_DRAW), (TWO_SURFACES, TWO_SURFACES_DRAW)],
)
def test_draws_and_estimates_are_those_of_the_first_release(study, released):
    (case,) = load_study(study).at({}).cases(5, None, ["proposed"])
    for link, expected in released.items():
        found = getattr(case.problem.channels, link).sum(), getattr(case.estimates, link).flat[-1]
        assert found == pytest.approx(expected, rel=1e-11, abs=0), link
