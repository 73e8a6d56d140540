"""The copulas from their textbook definitions, in mpmath: the oracle of the accuracy tests."""

import mpmath as mp
import numpy as np
from scipy import special


def archimedean_cdf(family, theta, u):
    theta = mp.mpf(theta)
    if family == "clayton":
        base = mp.fsum(x**-theta for x in u) - len(u) + 1
        return base ** (-1 / theta) if base > 0 else mp.mpf(0)
    if family == "gumbel":
        return mp.exp(-(mp.fsum((-mp.log(x)) ** theta for x in u) ** (1 / theta)))
    if family == "frank":
        product = mp.fprod(mp.expm1(-theta * x) for x in u)
        return -mp.log1p(product / mp.expm1(-theta) ** (len(u) - 1)) / theta
    if family == "joe":
        # −expm1(Σ log1p) is 1 − ∏(1 − a), also where a is below the working precision.
        return 1 - (-mp.expm1(mp.fsum(mp.log1p(-((1 - x) ** theta)) for x in u))) ** (1 / theta)
    return u[0] * u[1] * (1 + theta * (1 - u[0]) * (1 - u[1]))


def pair_cdf(family, params, u, v):
    """Also of the families with several parameters; 1e-60 stands in for a limit at 0."""
    if np.isscalar(params):
        return archimedean_cdf(family, params, (u, v))
    theta, delta, *rest = (mp.mpf(value or 1e-60) for value in params)
    if family == "bb1":
        norm = ((u**-theta - 1) ** delta + (v**-theta - 1) ** delta) ** (1 / delta)
        return (1 + norm) ** (-1 / theta)
    if family == "bb7":
        total = (1 - (1 - u) ** theta) ** -delta + (1 - (1 - v) ** theta) ** -delta
        return 1 - (1 - (total - 1) ** (-1 / delta)) ** (1 / theta)
    if family == "bb8":
        a, b, whole = (1 - (1 - delta * x) ** theta for x in (u, v, 1))
        return (1 - (1 - a * b / whole) ** (1 / theta)) / delta
    a, b = u**delta, v ** rest[0]
    return u / a * v / b * archimedean_cdf("gumbel", theta, (a, b))


def rotated_cdf(family, theta, rotation, u, v):
    if rotation == 90:
        return v - pair_cdf(family, theta, 1 - u, v)
    if rotation == 180:
        return u + v - 1 + pair_cdf(family, theta, 1 - u, 1 - v)
    if rotation == 270:
        return u - pair_cdf(family, theta, u, 1 - v)
    return pair_cdf(family, theta, u, v)


def pair_values(family, theta, rotation, u, v):
    """The cdf, C(v | u), C(u | v) and the density, by differences that resolve 1e-300."""
    with mp.workdps(440 + (int(abs(theta)) if family == "frank" else 0)):
        u, v, step = mp.mpf(u), mp.mpf(v), mp.mpf(10) ** -50
        (a, b), (c, d) = (
            [rotated_cdf(family, theta, rotation, u + i * step, v + j * step) for j in (0, 1)]
            for i in (0, 1)
        )
        return a, (c - a) / step, (b - a) / step, (d - c - b + a) / step**2


def _exp(series):
    out = [mp.exp(series[0])]
    for n in range(1, len(series)):
        out.append(mp.fdot((k * series[k], out[n - k]) for k in range(1, n + 1)) / n)
    return np.array(out)


def _log(series):
    out = [mp.log(series[0])]
    for n in range(1, len(series)):
        out.append(
            (series[n] - mp.fdot((k * out[k], series[n - k]) for k in range(1, n)) / n) / series[0]
        )
    return np.array(out)


def archimedean_log_density(family, theta, u):
    """ψ⁽ᵈ⁾(Σφ) ∏φ′, with the derivative of ψ read from its Taylor series."""
    theta, u, dim = mp.mpf(theta), [mp.mpf(x) for x in u], len(u)
    phi = {
        "clayton": lambda x: x**-theta - 1,
        "gumbel": lambda x: (-mp.log(x)) ** theta,
        "frank": lambda x: -mp.log(mp.expm1(-theta * x) / mp.expm1(-theta)),
        "joe": lambda x: -mp.log1p(-((1 - x) ** theta)),
    }[family]
    one = np.array([mp.mpf(1)] + [mp.mpf(0)] * dim)
    t = one * mp.fsum(map(phi, u)) + np.roll(one, 1)
    psi = {
        "clayton": lambda: _exp(-_log(one + t) / theta),
        "gumbel": lambda: _exp(-_exp(_log(t) / theta)),
        "frank": lambda: -_log(one + _exp(-t) * mp.expm1(-theta)) / theta,
        "joe": lambda: one - _exp(_log(one - _exp(-t)) / theta),
    }[family]()
    return mp.log(psi[dim] * mp.factorial(dim) * mp.fprod(mp.diff(phi, x) for x in u))


def t_cdf(x, df):
    if df == mp.inf:
        return mp.ncdf(x)
    tail = mp.betainc(df / 2, mp.mpf(1) / 2, 0, df / (df + x * x), regularized=True) / 2
    return 1 - tail if x > 0 else tail


def t_quantile(u, df):
    u = mp.mpf(u)
    if df == mp.inf:
        return mp.sqrt(2) * mp.erfinv(2 * u - 1)
    if u == 0.5:
        return mp.mpf(0)
    tail = min(u, 1 - u)
    log_size = mp.log(-special.ndtri(float(tail)))
    for _ in range(100):  # Newton's method on the logarithms
        x = mp.exp(log_size)
        found = t_cdf(-x, df)
        log_size += mp.log(found / tail) * found / (x * mp.exp(t_log_density(x * x, 0, df, 1)))
        if abs(found / tail - 1) < 1e-25:
            break
    return mp.sign(u - 0.5) * mp.exp(log_size)


def t_log_density(squared_distance, log_det, df, dim):
    if df == mp.inf:
        return -(squared_distance + log_det + dim * mp.log(2 * mp.pi)) / 2
    constant = mp.loggamma((df + dim) / 2) - mp.loggamma(df / 2) - dim * mp.log(df * mp.pi) / 2
    return constant - log_det / 2 - (df + dim) / 2 * mp.log1p(squared_distance / df)


def elliptical_log_density(x, y, rho, df):
    distance = (x * x - 2 * rho * x * y + y * y) / (1 - rho**2)
    margins = t_log_density(x * x, 0, df, 1) + t_log_density(y * y, 0, df, 1)
    return t_log_density(distance, mp.log(1 - rho**2), df, 2) - margins


def elliptical_conditional(x, y, rho, df):
    spread = 1 if df == mp.inf else (df + x * x) / (df + 1)
    return t_cdf((y - rho * x) / mp.sqrt(spread * (1 - rho**2)), df + 1)


def elliptical_cdf(u, v, x, y, rho, df):
    """Plackett's identity: the derivative in ρ, integrated from the nearer Fréchet bound."""

    def slope(angle):
        distance = ((x - mp.sin(angle) * y) / mp.cos(angle)) ** 2 + y * y
        return mp.exp(-distance / 2) if df == mp.inf else (1 + distance / df) ** (-df / 2)

    end, bound = (mp.pi / 2, min(u, v)) if rho >= 0 else (-mp.pi / 2, max(u + v - 1, 0))
    return bound + mp.quad(slope, [end, mp.asin(rho)]) / (2 * mp.pi)
