"""The theory in mpmath, written as the paper prints it, with no rearranging."""

import mpmath as mp


def pgf(model, z):
    mu = mp.mpf(model.mu)
    k = model.shape
    if model.threshold == "table":
        total = mp.fsum(model.pmf)
        return mp.fsum(chance / total * z**ell for ell, chance in enumerate(model.pmf))
    return {
        "geometric": lambda: 1 / (1 + mu * (1 - z)),
        "poisson": lambda: mp.exp(mu * (z - 1)),
        "fixed": lambda: z ** int(mu),
        "negbin": lambda: (1 + mu * (1 - z) / k) ** -mp.mpf(k),
    }[model.threshold]()


def _symbols(model):
    r, alpha, v, x0 = (mp.mpf(getattr(model, name)) for name in ("r", "alpha", "v", "x0"))
    root = mp.sqrt(r * (2 * alpha + r))
    return r, mp.exp(root * x0 / v), (r + alpha - root) / alpha, (r + alpha + root) / alpha


def section_2(model):
    r, growth, _, _ = _symbols(model)
    alpha = mp.mpf(model.alpha)
    return -1 / r + 2 * alpha / r * growth / (r + 2 * alpha - mp.sqrt(r * (2 * alpha + r)))


def robin(model):
    r, growth, minus, plus = _symbols(model)
    v = mp.mpf(model.v)
    kappa = mp.mpf(model.kappa0)
    if model.sigma0 == 1:
        return -1 / r + growth / r * (v + kappa - v * minus) / (kappa * minus)
    return -1 / r + growth / r * ((v + kappa) * plus - v) / (kappa * plus)


def count_kept(model):
    r, growth, minus, plus = _symbols(model)
    mu = mp.mpf(model.mu)
    if model.threshold == "table":
        mu = mp.diff(lambda z: pgf(model, z), 1)
    if model.sigma0 == 1:
        return -1 / r + growth / r * (1 + (1 - minus) * mu) / minus
    return -1 / r + growth / r * ((plus - 1) * mu + plus) / plus


def count_reset(model):
    r, growth, minus, plus = _symbols(model)

    def tail(z):
        return (pgf(model, z) - 1 / z) / (1 - 1 / z)

    if model.sigma0 == 1:
        bracket = 1 - (1 - minus) * tail(minus)
    else:
        bracket = plus - (plus - 1) * tail(1 / plus)
    alive = 1 / r - bracket / growth / r
    return -1 / r + 1 / (r * (1 - r * alive))


def phi(model, s):
    r = mp.mpf(model.r)
    alpha = mp.mpf(model.alpha)
    p = (1 + mp.mpf(model.sigma0)) / 2
    q = s + r
    root = mp.sqrt(q) * mp.sqrt(q + 2 * alpha)
    gamma = alpha / (q + alpha + root)
    h = (p * gamma + 1 - p) * mp.exp(-root * model.x0 / model.v)
    if model.local_time == "reset":
        f = h * pgf(model, gamma)
        return q * f / (s + r * f)
    first = q * h / (s + r * h)
    return first * pgf(model, gamma + r * (1 - gamma) * first / q)


def with_variations(model, s):
    """φ(s) for any mixture, from the plain formulas of docs/variations.md."""
    r, alpha, v, x0, b, rho, wall = (
        mp.mpf(getattr(model, name))
        for name in ("r", "alpha", "v", "x0", "dwell", "refractory", "far_wall")
    )
    p = (1 + mp.mpf(model.sigma0)) / 2
    q = s + r
    root = mp.sqrt(q) * mp.sqrt(q + 2 * alpha)
    g = alpha / (q + alpha + root)

    def e(distance):
        return mp.exp(-root * distance / v) if mp.isfinite(distance) else 0

    def u_plus(x):
        return (g * e(x) + e(2 * wall - x)) / (1 + g * e(2 * wall))

    u_minus = (e(x0) + g * e(2 * wall - x0)) / (1 + g * e(2 * wall))
    h = p * u_plus(x0) + (1 - p) * u_minus
    gamma = u_plus(0)

    def at_wall(z):
        if model.threshold in ("exponential", "gamma"):
            k = mp.mpf(model.shape or 1)
            u = s + (1 - z) / b
            absorption = (1 + model.mu * u / k) ** -k
            return absorption, (1 - absorption) / (b * u)
        stay = 1 / (1 + b * s)
        psi = pgf(model, stay * z)
        return stay * psi, stay * (1 - psi) / (1 - stay * z)

    restart = r / (q * (1 + rho * s))
    if model.local_time == "reset":
        absorption, departures = at_wall(gamma)
        return h * absorption / (1 - restart * (1 - h + h * (1 - gamma) * departures))
    first = h / (1 - restart * (1 - h))
    return first * at_wall(gamma + restart * (1 - gamma) * first)[0]


def cumulants(model, scale):
    """κ₁ to κ₄, by Cauchy's formula on a tiny circle. `scale` is at least the longest time."""
    nodes = [mp.expjpi(mp.mpf(2 * k + 1) / 8) / (scale * mp.mpf(10) ** 12) for k in range(8)]
    logs = [mp.log(with_variations(model, s)) for s in nodes]
    return [
        mp.factorial(n) * mp.fsum(y / (-s) ** n for s, y in zip(nodes, logs, strict=True)).real / 8
        for n in range(1, 5)
    ]
