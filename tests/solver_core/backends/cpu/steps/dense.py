"""The papers' formulas, written plainly on dense matrices. Nothing here comes from the engine."""

import numpy as np


def run_method(name, step, w, count):
    """The point that the method returns after `count` iterations, and its mean or last (w_bar - w)."""
    first, previous_hat, bars, moves = w, w, [], []
    for k in range(count):
        bar = step(w)
        bars.append(bar)
        moves.append(bar - w)
        if name == "epr":
            w = 2 * bar - w
        elif name == "edr":
            w = bar
        elif name == "padmm":
            w = (1 - 1.9) * w + 1.9 * bar
        elif name == "halpern":
            w = first / (k + 2) + (k + 1) / (k + 2) * (2 * bar - w)
        else:
            alpha, hat = 15, 2 * bar - w
            w = w + alpha / (2 * (k + alpha)) * (hat - w) + k / (k + alpha) * (hat - previous_hat)
            previous_hat = hat
    if name in ("epr", "edr"):
        return np.mean(bars, axis=0), np.mean(moves, axis=0)
    return bars[-1], moves[-1]


class Dense:
    def __init__(self, scaled):
        starts, indices, values = scaled.by_row
        self.m, self.n = len(starts) - 1, len(scaled.cost)
        self.A = np.zeros((self.m, self.n))
        self.A[np.repeat(np.arange(self.m), np.diff(starts)), indices] = values
        self.Q = np.zeros((self.n, self.n)) if scaled.quadratic is None else scaled.quadratic.toarray()
        self.c, self.columns, self.rows = scaled.cost, scaled.columns, scaled.rows

    def linearized(self, tau, eta):
        """On w = (x, y)."""

        def step(w):
            x, y = w[: self.n], w[self.n :]
            x_bar = np.clip(x + tau * (self.A.T @ y - self.c), *self.columns)
            v = self.A @ (2 * x_bar - x) - y / eta
            return np.append(x_bar, eta * (np.clip(v, *self.rows) - v))

        return step

    def splitting(self, rho):
        """LP-ADMM's Algorithm 1 for `[I; A] x = p` with p in a box, on w = p + multiplier / rho."""
        stacked = np.vstack([np.eye(self.n), self.A])
        hessian = self.Q + stacked.T @ (rho[:, None] * stacked)

        def step(w):
            p, multiplier = self.split(w, rho)
            x = np.linalg.solve(hessian, -self.c - stacked.T @ (multiplier - rho * p))
            return stacked @ x + multiplier / rho

        return step

    def split(self, w, rho):
        p = np.clip(w, *(np.append(*sides) for sides in zip(self.columns, self.rows, strict=True)))
        return p, rho * (w - p)

    def sgs(self, sigma):
        """The accelerated pADMM paper's Algorithm 4.1, steps 1 to 3, on w = (x, y, z1, z2), with slacks."""
        lower, upper = self.rows
        slack = lower != upper
        A, b = np.hstack([self.A, -np.eye(self.m)[:, slack]]), np.where(slack, 0, lower)
        Q, c = np.pad(self.Q, (0, slack.sum())), np.pad(self.c, (0, slack.sum()))
        box = np.append(self.columns.lower, lower[slack]), np.append(self.columns.upper, upper[slack])

        def step(w):
            x, y, z1, _ = np.split(w, len(c) * np.arange(1, 4))

            def best_z2(z1):
                return np.linalg.solve(sigma * A @ A.T, b - A @ (x + sigma * (z1 - Q @ y - c)))

            v = x + sigma * (A.T @ best_z2(z1) - Q @ y - c)
            z1_bar = (np.clip(v, *box) - v) / sigma
            z2_bar = best_z2(z1_bar)
            rest = z1_bar + A.T @ z2_bar - c
            x_bar = x + sigma * (rest - Q @ y)
            y_bar = np.linalg.pinv(Q + sigma * Q @ Q, rcond=1e-10) @ Q @ (x_bar + sigma * rest)
            return np.concatenate([x_bar, y_bar, z1_bar, z2_bar])

        return step
