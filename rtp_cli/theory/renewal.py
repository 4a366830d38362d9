"""The model's Laplace transforms in time. docs/model.md defines the symbols.

They are written once, for three kinds of argument: complex arrays, a power series in s (for
moments), and a power series in the delay e^(−s t0) (for inversion at early times).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.model.series import Number, Scaled, anchored, exp, log, log_of, mean_decay, sqrt, value


class Turning(NamedTuple):
    """How a free particle turns back, seen at Laplace variable q."""

    R: Number
    gamma: Number  # Γ
    w: Number  # 1 − Γ
    inward: Number  # pΓ + (1 − p): comes to head for the wall at its starting point


def turning(batch: Batch, q: Number) -> Turning:
    alpha = batch.alpha
    root = sqrt(q) * sqrt(q + 2 * alpha)
    total = q + alpha + root
    gamma = alpha / total
    w = anchored(1 - gamma, (value(q) + value(root)) / value(total))
    # q + αw equals the root, and its series has no rounding noise as α → 0.
    return Turning(q + alpha * w, gamma, w, batch.p_right * gamma + batch.p_left)


class Transforms:
    """Transforms at `s`. Given `delay`, a series variable, it stands in for e^(−s t0)."""

    def __init__(self, batch: Batch, s: Number, delay: Number = None) -> None:
        self.batch, self.s, self.delay, self.law = batch, s, delay, batch.law
        self.q = q = s + batch.r
        self.R, self.gamma, self.w, self.inward = turning(batch, q)
        self.damping = batch.r + batch.alpha * self.w  # R − s
        if delay is None:
            flight = exp(-self.R * batch.t0)
            en_route = batch.t0 * (1 + batch.alpha * self.w / q) * mean_decay(self.R * batch.t0)
        else:
            flight = delay * exp(-self.damping * batch.t0)
            en_route = (1 - flight) / q
        self.h = self.inward * flight
        self.no_hit = batch.p_right * self.w / q + self.inward * en_route  # (1 − h)/q

    def _renewal(self, ends: Number, goes_on: Number) -> Number:
        """(s + r·ends)/q, which divides a transform to allow for resets before the end."""
        r = self.batch.r
        return anchored(1 - r * goes_on, (value(self.s) + r * value(ends)) / value(self.q))

    @cached_property
    def D(self) -> Number:
        return self._renewal(self.h, self.no_hit)

    @cached_property
    def F(self) -> Number:
        """The time to the first collision."""
        return self.h / self.D

    @cached_property
    def between_hits(self) -> Number:
        """(1 − G)/s."""
        return self.w / self.q / self.D

    @cached_property
    def lap(self) -> tuple[Number, Number]:
        """From one counted collision to the next (G under keep, Γ under reset), and 1 − that."""
        if self.batch.resets_count:
            return self.gamma, self.w
        rest = self.s / self.q * self.w / self.D  # s × between_hits, which may underflow
        resetting = value(self.w) * self.batch.r * value(self.F) / value(self.q)
        return anchored(1 - rest, value(self.gamma) + resetting), rest

    @cached_property
    def psi(self) -> Number:
        return self.law.pgf(*self.lap)

    @cached_property
    def tail(self) -> Number:
        return self.law.tail(*self.lap)

    @cached_property
    def _unabsorbed(self) -> Number:
        """(1 − hψ(Γ))/q: survival if nothing is ever reset."""
        return self.no_hit + self.h * self.tail * (self.w / self.q)

    @cached_property
    def _divisor(self) -> Number:
        if self.batch.resets_count:
            return self._renewal(value(self.h) * value(self.psi), self._unabsorbed)
        return self.D

    @cached_property
    def phi(self) -> Scaled:
        """φ(s) = E[e^(−sT)] = hψ/divisor, with the exponents of h and ψ kept apart."""
        digits, exponent = self._scaled_psi()
        digits = self.inward * digits / self._divisor
        if self.delay is None:
            return Scaled(digits, exponent - self.R * self.batch.t0)
        return Scaled(self.delay * digits, exponent - self.damping * self.batch.t0)

    def _scaled_psi(self) -> Scaled:
        batch, (z, w) = self.batch, self.lap
        if self.delay is not None or batch.resets_count or batch.alpha.all():
            return self.law.scaled_pgf(z, w)
        # With no reversals G is r·h/s at large s, and underflows. ψ is then a power of it.
        lift = np.where(batch.alpha == 0, np.maximum(self.R.real * batch.t0 - 300, 0), 0)
        lifted = batch.r * self.inward * np.exp(lift - self.R * batch.t0) / self.s
        digits, exponent = self.law.scaled_pgf(np.where(lift > 0, lifted, z), w)
        return Scaled(digits, exponent - self.law.least * lift)

    @property
    def scaled_cdf(self) -> Scaled:
        """φ/s."""
        size = np.abs(self.s)
        return Scaled(self.phi.digits * (size / self.s), self.phi.exponent - np.log(size))

    @property
    def scaled_survival(self) -> Scaled:
        """`survival`, also left of s = 0, where φ may overflow."""
        if self.delay is not None or not (self.s.real < 0).any():
            return Scaled(self.survival, 0.0)
        digits, exponent = self.phi
        huge = exponent.real > 50
        return Scaled(
            np.where(huge, (np.exp(-exponent) - digits) / self.s, self.survival), exponent * huge
        )

    @property
    def scaled_density(self) -> Scaled:
        """φ, or φ − 1 on a row of nodes where that is smaller. The 1 has no inverse after t = 0."""
        digits, exponent = self.phi
        if self.delay is not None:
            return self.phi
        near_one = np.abs(1 - digits[:, -1:] * np.exp(exponent[:, -1:])) < 0.5
        if not near_one.any():
            return self.phi
        return Scaled(np.where(near_one, -self.s * self.survival, digits), exponent * ~near_one)

    @property
    def log_phi(self) -> Number:
        """ln φ, factor by factor, which keeps the cumulants of a narrow distribution accurate."""
        log_h = log_of(self.inward, self.batch.p_right * self.w) - self.R * self.batch.t0
        return log_h + self.law.log_pgf(*self.lap) - log(self._divisor)

    @cached_property
    def survival(self) -> Number:
        """(1 − φ)/s, without the subtraction."""
        if self.batch.resets_count:
            return self._unabsorbed / self._divisor
        return self.no_hit / self.D + self.F * self.tail * self.between_hits


def absorbed_at_once(batch: Batch) -> Array:
    """ψ(0), the chance that the threshold is 0."""
    zero = 0.0 * batch.v
    return batch.law.pgf(zero, zero + 1)
