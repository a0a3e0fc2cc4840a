from types import SimpleNamespace

import numpy as np

T = SimpleNamespace(
    shrink=0.35,
    rate=0.3,
    clip=10.0,
    floor=0.5,
    first=1.0,
    bold=1.2,
    reach=1.0,
    cutall=0.3,
    tick=6,
    settle=2,
    optimism=6.0,
    rho=2.0,
    bonus=1.0,
    pbonus=0.5,
    revive=0.15,
    soft=0.4,
    sharp=3.0,
    grow=1.5,
    least=0,
    patience=0,
    most=0,
    moves=(4, 2, 1, 2, 2, 1),
    sig=1e-3,
    debug=0,
    pquiet=0.3,
    quiet=2e-3,
    F=3.0,
    double=0.7,
    nq=1,
    nb=4,
    wide=0.25,
    gamma=0.5,
    cond=1e8,
    dense=48,
    inherit=0,
    fades=(0, 0.4),
    revives=(0.1, 0.3, 0.9),
    steep=1.4,
    rounding=0.2,
)


def vector():
    return np.array([T.shrink, T.rate, T.clip, T.floor, T.first, T.bold, T.reach, T.cutall, T.gamma, T.cond])
