"""Random quantum circuits, as networks."""

import numpy as np


def circuit(rows, columns, layers, seed):
    """Return the arrays and legs of one amplitude of a grid of qubits under random gates."""
    rng, qubits = np.random.default_rng(seed), rows * columns
    wire, zero = list(range(qubits)), np.array([1, 0j])
    arrays, legs, fresh = [zero] * qubits, [[q] for q in wire], qubits
    for layer in range(layers):
        down, parity = [(1, 0), (1, 1), (0, 0), (0, 1), (0, 0), (0, 1), (1, 0), (1, 1)][layer % 8]
        for x, y in np.ndindex(rows - down, columns - 1 + down):
            if (x + y) % 2 == parity:
                a, b = x * columns + y, (x + down) * columns + y + 1 - down
                gate = np.linalg.qr(rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4)))[0]
                arrays.append(gate.reshape(2, 2, 2, 2))
                legs.append([fresh, fresh + 1, wire[a], wire[b]])
                wire[a], wire[b], fresh = fresh, fresh + 1, fresh + 2
    return arrays + [zero] * qubits, legs + [[w] for w in wire]
