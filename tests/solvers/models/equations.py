"""The bundled networks' equations, device by device in NumPy, sharing nothing with the product.

Each function gives the devices' throughputs, and a dict of what else the model has to report.
"""

import numpy as np

from tests.solvers.oracle import surface


def spread(beams, antennas):
    return sum(np.outer(beam, beam.conj()) for beam in np.split(beams, len(beams) // antennas))


def log2det(matrix):
    return np.log2(np.linalg.det(matrix).real)


class Frame:
    """One downlink slot, in which device k sees the diagonal matrix `seen[k]`, and then a silent HAP."""

    def __init__(self, problem, x, seen):
        self.problem, self.links, self.x = problem, problem.channels, x
        links, self.devices = self.links, range(problem.channels.devices)
        self.charging, *self.slots = problem.frame_s * x["time"]
        self.hap_cov = problem.p_max_w * spread(x["beams"], links.hap_tx_antennas)
        downlinks = [
            links.hap_device[k] + links.irs_device[k] @ seen[k] @ links.hap_irs for k in self.devices
        ]
        received = np.array([np.trace(link @ self.hap_cov @ link.conj().T).real for link in downlinks])
        self.energy = self.charging * problem.harvester.output_w(received)
        self.identity = np.eye(links.hap_rx_antennas)

    def sent(self, k, power):
        return power * spread(self.x["precoders"][k], self.links.device_antennas)

    def signal(self, k, diagonal, power):
        link = self.links.device_hap[k] + self.links.irs_hap @ diagonal @ self.links.device_irs[k]
        return link @ self.sent(k, power) @ link.conj().T / self.problem.noise_w

    def in_turn(self, diagonals, energy):
        signals = [self.signal(k, diagonals[k], energy[k] / self.slots[k]) for k in self.devices]
        return np.array([self.slots[k] * log2det(self.identity + signals[k]) for k in self.devices])

    def reported(self, **more):
        return more | {
            "downlink_time_s": self.charging,
            "device_time_s": np.broadcast_to(self.slots, len(self.devices)),
            "harvested_energy_j": self.energy,
            "hap_energy_j": self.charging * np.trace(self.hap_cov).real,
        }


def passive(problem, x):
    down, *ups = (surface(problem, phases) for phases in x["phases"])
    return Frame(problem, x, [down] * problem.channels.devices), ups


def at_once(problem, x, interferers):
    frame, (up,) = passive(problem, x)
    (slot,) = frame.slots
    signals = [frame.signal(k, up, frame.energy[k] / slot) for k in frame.devices]
    noises = [
        frame.identity + sum(signals[j] for j in frame.devices if interferers(j, k)) for k in frame.devices
    ]
    bits = [slot * (log2det(noises[k] + signals[k]) - log2det(noises[k])) for k in frame.devices]
    return bits, frame.reported()


def noma(problem, x):
    weights = problem.weights
    return at_once(problem, x, lambda j, k: weights[j] > weights[k] or (weights[j] == weights[k] and j < k))


def sdma(problem, x):
    return at_once(problem, x, lambda j, k: j != k)


def least_energy(problem, x):
    frame, ups = passive(problem, x)
    return frame.in_turn(ups, frame.energy), frame.reported(objective=-frame.reported()["hap_energy_j"])


def edge_computing(problem, x, bandwidth_hz=1e5, cycles_per_bit=100, capacitance=1e-26):
    frame, ups = passive(problem, x)
    spent, whole = x["energy"][:, 0] * frame.energy, problem.frame_s
    local = whole * np.cbrt(spent / (capacitance * whole)) / (cycles_per_bit * bandwidth_hz)
    return local + frame.in_turn(ups, frame.energy - spent), frame.reported(local_bits=local.sum())


def star_irs(problem, x, behind=None):
    sides = [k % 2 if behind is None else int(k in behind) for k in range(problem.channels.devices)]
    assert np.allclose((abs(x["split"]) ** 2).sum(axis=1), 1)
    frame = Frame(problem, x, [np.diag(x["split"][:, side]) for side in sides])
    return frame.in_turn([np.diag(np.exp(1j * row)) for row in x["phases"]], frame.energy), frame.reported()


def active_irs(problem, x, max_amplitude=10, irs_power_w=0.1, irs_noise_w=1e-12):
    assert x["amplitudes"].max(initial=0) <= max_amplitude
    links, diagonals = problem.channels, [np.diag(row) for row in x["amplitudes"] * np.exp(1j * x["phases"])]
    frame = Frame(problem, x, [diagonals[0]] * links.devices)
    incident, bits = [links.hap_irs @ frame.hap_cov @ links.hap_irs.conj().T], []
    for k, slot in enumerate(frame.slots):
        power, out = frame.energy[k] / slot, links.irs_hap @ diagonals[1 + k]
        noise = frame.identity + irs_noise_w * out @ out.conj().T / problem.noise_w
        bits.append(slot * (log2det(noise + frame.signal(k, diagonals[1 + k], power)) - log2det(noise)))
        incident.append(links.device_irs[k] @ frame.sent(k, power) @ links.device_irs[k].conj().T)
    own = irs_noise_w * np.eye(links.irs_elements)
    radiated = [
        np.trace(d @ (each + own) @ d.conj().T).real for d, each in zip(diagonals, incident, strict=True)
    ]
    return bits, frame.reported(
        downlink_w=[radiated[0], irs_power_w],
        uplink_w=[radiated[1:], [irs_power_w] * links.devices],
        irs_energy_j=problem.frame_s * x["time"] @ radiated,
    )
