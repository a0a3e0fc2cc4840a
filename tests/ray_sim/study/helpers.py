"""Short ways to load a study and to solve its rows in this process."""

import numpy as np
import pytest

from ray_sim.errors import InputError
from ray_sim.study import load_study
from solvers import solve


def load_text(folder, text, name="study.toml", **options):
    path = folder / name
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return load_study(path, **options)


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def cases(study, realization=0, point=0):
    point = study.points()[point]
    block = study.read_channels(realization, realization + 1, point)
    arrays = block and {link: values[0] for link, values in block.items()}
    return study.at(point).cases(realization, arrays, [scheme.name for scheme in study.schemes])


def throughputs(study):
    """Of the first scheme at the first point."""
    algorithm, found = study.create_algorithm(study.schemes[0].name), []
    for realization in range(study.realizations):
        case = cases(study, realization)[0]
        keys = {"estimates": case.estimates, "seed": study.seed, "realization": realization}
        found.append(solve(case.problem, case.scheme, algorithm=algorithm, **keys).throughput_bits)
    return found


def same_problem(one, other):
    """Bit for bit."""
    return _contents(one) == _contents(other)


def _contents(problem):
    keys = (
        vars(problem) | vars(problem.channels) | {"harvester": problem.harvester.output_w(np.full(1, 0.01))}
    )
    return [(key, np.asarray(value).tobytes()) for key, value in keys.items() if key != "channels"]
