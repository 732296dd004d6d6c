"""The equations of Hatab et al. (2023), taken literally: every pair of offsets, one frequency at
a time, with a full SVD and eigendecomposition. The numbers are the paper's own.

It needs good estimates of γ and κ, and the first offset is its reference.
"""

from itertools import combinations

import numpy as np

P = np.eye(4)[[0, 2, 1, 3]]  # 12f


def t_matrix(s):  # 2
    (s11, s12), (s21, s22) = s
    return np.array([[s12 * s21 - s11 * s22, s11], [-s22, 1]]) / s21


def vec(matrices):
    return np.array([matrix.flatten(order="F") for matrix in matrices]).T


def model_weights(gamma, kappa, offsets):
    i, j = np.array(list(combinations(range(len(offsets)), 2))).T
    nu = np.exp(-gamma * (offsets[i] - offsets[j])) - np.exp(gamma * (offsets[i] - offsets[j]))  # 4
    y = nu * np.exp(gamma * (offsets[i] + offsets[j]))  # 15a
    z = nu * np.exp(-gamma * (offsets[i] + offsets[j]))  # 15b
    return (-kappa * (np.outer(z, y) - np.outer(y, z))).conj().T  # 14


def eigenvalue(weights):  # 17
    return np.sum(np.abs(weights) ** 2) / 2


def kronecker_columns(first, second):
    """The two mixes of two vectors that are Kronecker products, as every column of X is."""
    quadratic = [
        first[0] * first[3] - first[1] * first[2],
        first[0] * second[3] + second[0] * first[3] - first[1] * second[2] - second[1] * first[2],
        second[0] * second[3] - second[1] * second[2],
    ]
    return [root * first + second for root in np.roots(quadratic)]


def nearest(columns, model, unit):
    scaled = [column / column[unit] for column in columns]
    return min(scaled, key=lambda column: np.linalg.norm(column - model))


def error_boxes(f):
    """X of eq. 21, averaged between the range of F and its null space."""
    values, vectors = np.linalg.eig(f)
    minus, null_1, null_2, plus = vectors[:, np.argsort(values.real)].T
    inner = kronecker_columns(plus, minus)
    x2, x3 = nearest(inner, plus / plus[1], 1), nearest(inner, minus / minus[2], 2)
    outer = kronecker_columns(null_1, null_2)
    x1 = nearest(outer, np.kron([1, x2[3]], [1, x3[3]]), 0)
    x4 = nearest(outer, np.kron([x3[0], 1], [x2[0], 1]), 3)
    a = np.array([[1, (x2[0] + x4[2]) / 2], [(x3[3] + x1[1]) / 2, 1]])
    b = np.array([[1, (x2[3] + x1[2]) / 2], [(x3[0] + x4[1]) / 2, 1]])
    return np.kron(b.T, a)  # 12a


def solve(s, offsets, gamma_estimate, kappa_estimate):
    """γ and λ from (N, 2, 2) raw S."""
    m = [t_matrix(each) for each in s]
    pairs = list(combinations(range(len(m)), 2))
    m_bar = vec(m[i] - m[j] for i, j in pairs)  # 5, 12b
    m_hat = vec(np.linalg.inv(m[i]) - np.linalg.inv(m[j]) for i, j in pairs)  # 6, 12d

    u, singular, vh = np.linalg.svd(m_hat.T @ P @ m_bar)  # 18
    g = u[:, :2] * np.sqrt(singular[:2] * np.diag(vh[:2] @ u[:, :2].conj()))  # 19
    w = (g @ np.array([[0, 1j], [-1j, 0]]) @ g.T).conj().T  # 20
    expected = model_weights(gamma_estimate, kappa_estimate, offsets)
    w = min(w, -w, key=lambda candidate: np.linalg.norm(candidate - expected))

    e = np.linalg.solve(error_boxes(m_bar @ w @ m_hat.T @ P), vec(m))  # 13, 22
    tau = (e[1, 1:] / e[1, 0] + e[2, 0] / e[2, 1:]) / 2  # 24, 25
    path = 2 * (offsets[1:] - offsets[0])
    turns = np.round((gamma_estimate * path - np.log(tau)).imag / (2 * np.pi))  # 27
    phi = np.log(tau) + 2j * np.pi * turns  # 26
    v_inverse = np.eye(len(path)) - 1 / len(m)  # 29
    return (path @ v_inverse @ phi) / (path @ v_inverse @ path), eigenvalue(w)  # 28
