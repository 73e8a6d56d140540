"""Samplers, densities and estimators in plain NumPy and SciPy, sharing no code with the library.

Samples are (k, n, d) arrays, and a parameter has one value for each of the k samples.
"""

from functools import cache

import numpy as np
from scipy import integrate, optimize, signal, special, stats

FAMILIES, ELLIPTICAL = ["gaussian", "t", "clayton", "gumbel", "frank"], ("gaussian", "t")
DF = 4  # of the t copula, wherever the report takes it as known
TAU_LIMIT = 0.999  # where the report's searches end


def ranks(x):
    return stats.rankdata(x, axis=-2) / (x.shape[-2] + 1)


def mean_and_error(values):
    return np.mean(values), stats.sem(values, axis=None)


def ratio_and_error(top, bottom):
    """The ratio of the means of paired values, by the delta method."""
    ratio = top.mean() / bottom.mean()
    return ratio, ratio * stats.sem(top / top.mean() - bottom / bottom.mean())


def sample(rng, family, theta, k, n, d=2):
    """Normal variance mixtures, and Marshall and Olkin's frailties for the Archimedean families."""
    if family in ELLIPTICAL:
        z = rng.standard_normal((k, n, d)) @ np.linalg.cholesky(theta + (1 - theta) * np.eye(d)).T
        if family == "gaussian":
            return special.ndtr(z)
        return special.stdtr(DF, z / np.sqrt(rng.chisquare(DF, (k, n, 1)) / DF))
    e, shape = rng.exponential(size=(k, n, d)), (k, n, 1)
    if family == "clayton":
        return (1 + e / rng.gamma(1 / theta, size=shape)) ** (-1 / theta)
    if family == "frank":
        p = -np.expm1(-theta)
        return -np.log1p(-p * np.exp(-e / rng.logseries(p, shape))) / theta
    a, angle = 1 / theta, rng.uniform(0, np.pi, shape)  # Kanter's positive stable variable
    stable = (np.sin((1 - a) * angle) / rng.exponential(size=shape)) ** (theta - 1)
    stable *= np.sin(a * angle) / np.sin(angle) ** theta
    return np.exp(-((e / stable) ** a))


def t_pair_log_density(x, y, rho, df):
    """Of the t copula, at the t quantiles x and y."""
    constant = special.gammaln(df / 2 + 1) + special.gammaln(df / 2)
    constant -= 2 * special.gammaln((df + 1) / 2) + np.log1p(-(rho**2)) / 2
    joint = np.log1p((x * x + y * y - 2 * rho * x * y) / (df * (1 - rho**2)))
    margins = np.log((1 + x * x / df) * (1 + y * y / df))
    return constant + (df + 1) / 2 * margins - (df / 2 + 1) * joint


def pair_log_density(family, u, v):
    """The log-density at fixed points as a function of the parameter, safe up to TAU_LIMIT."""
    if family == "gaussian":
        x, y = special.ndtri(u), special.ndtri(v)
        squares, cross = x * x + y * y, 2 * x * y
        return lambda r: -(np.log1p(-r * r) + r * (r * squares - cross) / (1 - r * r)) / 2
    if family == "t":
        x, y = special.stdtrit(DF, u), special.stdtrit(DF, v)
        return lambda rho: t_pair_log_density(x, y, rho, DF)
    big, small = -np.log(np.minimum(u, v)), -np.log(np.maximum(u, v))
    log_ratio = np.log(small / big)

    def clayton(t):
        log_sum = t * big + np.log1p(np.exp(t * (small - big)) - np.exp(-t * big))
        return np.log1p(t) + (1 + t) * (big + small) - (2 + 1 / t) * log_sum

    def gumbel(t):
        excess = np.log1p(np.exp(t * log_ratio)) / t
        a = big * np.exp(excess)
        return big + small - a + (t - 1) * (log_ratio - 2 * excess) + np.log1p((t - 1) / a)

    def frank(t):
        w, t = np.where(t < 0, 1 - v, v), np.abs(t)
        top, gap = np.maximum(u, w), np.abs(u - w)
        rest = -np.expm1(-t * top) - np.exp(-t * gap) * np.expm1(-t * (1 - top))
        return np.log(-t * np.expm1(-t)) - t * gap - 2 * np.log(rest)

    return {"clayton": clayton, "gumbel": gumbel, "frank": frank}[family]


@cache
def measure_table(family, measure):
    """Kendall's τ or Blomqvist's β, and log θ, for inversion by interpolation."""
    log_t = np.linspace(-7, 9, 8001)
    t = np.exp(log_t)
    if measure == "tau":  # Frank's, by Debye's integral
        area = integrate.cumulative_simpson(t / special.exprel(t.clip(max=700)), x=log_t, initial=0)
        area += t[0] - t[0] ** 2 / 4  # from zero to the grid's first point
        tau = 1 - 4 / t + 4 * area / t**2
        return np.where(t < 0.05, t / 9, tau), log_t
    if family == "frank":
        return 4 / t * (np.logaddexp(t / 4, -t / 4) - np.log(2)), log_t
    return 2 * (2 - 2.0**-t) ** (-1 / t) - 1, log_t  # Clayton's β


def signed_inverse(family, measure, value):
    values, log_t = measure_table(family, measure)
    theta = np.exp(np.interp(np.abs(value), values, log_t))
    return np.where(np.abs(value) < 1e-9, 1e-9, np.copysign(theta, value))


def from_tau(family, tau):
    """Clayton and Gumbel stop at independence, as they do in the report."""
    tau = np.clip(tau, 1e-9 if family in ("clayton", "gumbel") else -TAU_LIMIT, TAU_LIMIT)
    if family in ELLIPTICAL:
        return np.sin(np.pi / 2 * tau)
    if family == "frank":
        return signed_inverse(family, "tau", tau)
    return 2 * tau / (1 - tau) if family == "clayton" else 1 / (1 - tau)


def from_beta(family, beta):
    if family in ELLIPTICAL:
        return from_tau(family, beta)
    if family == "gumbel":
        theta = 1 / np.log2(2 - np.log2(1 + np.clip(beta, 0, 1 - 1e-9)))
    else:
        theta = signed_inverse(family, "beta", beta)
    return np.clip(theta, from_tau(family, -1), from_tau(family, 1))


def sample_tau(u):
    """Kendall's τ of untied pairs, by comparing every two rows."""
    n = u.shape[1]
    v = np.take_along_axis(u[..., 1], u[..., 0].argsort(axis=1), axis=1).T.copy()
    concordant = sum((v[i + 1 :] > v[i]).sum(axis=0) for i in range(n - 1))
    return 4 * concordant / (n * (n - 1)) - 1


def sample_beta(u):
    """Blomqvist's β for an even number of rows."""
    return np.sign(u - np.median(u, axis=1, keepdims=True)).prod(axis=2).mean(axis=1)


def maximise(objective, low, high, steps=20):
    """Golden-section search for many peaks at once: no derivatives, and no starting values."""
    golden = (np.sqrt(5) - 1) / 2
    best = low + golden * (high - low)
    height, near, far = objective(best), high, low
    for _ in range(steps):
        trial = far + golden * (best - far)
        found = objective(trial)
        up = found > height
        near, far = np.where(up, best, trial), np.where(up, far, near)
        best, height = np.where(up, trial, best), np.maximum(found, height)
    return best


def pair_loglik(family, u):
    density = pair_log_density(family, u[..., 0], u[..., 1])
    return lambda theta: density(np.reshape(theta, (-1, 1))).sum(axis=1)


def pair_ml(family, u, loglik=None, steps=20):
    """Searched on the scale of τ, which is bounded."""
    loglik = loglik or pair_loglik(family, u)
    low = np.full(len(u), 0 if family in ("clayton", "gumbel") else -TAU_LIMIT)
    tau = maximise(lambda tau: loglik(from_tau(family, tau)), low, TAU_LIMIT, steps)
    return from_tau(family, tau)


def elliptical_loglik(u, matrix, df=np.inf):
    """Each row's log-density under a Gaussian or t copula, from SciPy's distributions."""
    if df == np.inf:
        z = special.ndtri(u)
        return stats.multivariate_normal(cov=matrix).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    z = t_scores(u, df)
    return stats.multivariate_t(shape=matrix, df=df).logpdf(z) - stats.t.logpdf(z, df).sum(axis=1)


def t_scores(u, df):
    levels, places = np.unique(u, return_inverse=True)  # all columns share their ranks
    return special.stdtrit(df, levels)[places].reshape(u.shape)


def correlation_ml(u, df=np.inf):
    """The likeliest correlation matrix, as the Gram matrix of free unit vectors."""
    z = special.ndtri(u) if df == np.inf else t_scores(u, df)
    n, d = z.shape

    def loss(entries):
        lengths = np.linalg.norm(entries.reshape(d, d), axis=1, keepdims=True)
        unit = entries.reshape(d, d) / lengths
        inverse = np.linalg.inv(unit @ unit.T)
        y = z @ inverse
        q = (y * z).sum(axis=1)
        misfit = q if df == np.inf else (df + d) * np.log1p(q / df)
        weights = 1 if df == np.inf else (df + d) / (df + q)
        slope = 2 * (inverse - (y.T * weights) @ y / n) @ unit
        slope -= unit * (slope * unit).sum(axis=1, keepdims=True)
        return misfit.mean() - np.linalg.slogdet(inverse)[1], (slope / lengths).ravel()

    start, options = np.linalg.cholesky(np.corrcoef(z.T)).ravel(), {"ftol": 1e-13, "gtol": 1e-7}
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    unit = found.x.reshape(d, d) / np.linalg.norm(found.x.reshape(d, d), axis=1, keepdims=True)
    return unit @ unit.T


def ranked_against(train, test):
    """Each test value's place among the training values of its column."""
    below = (train < test[:, None]).sum(axis=1) + (train == test[:, None]).sum(axis=1) / 2
    return (below + 0.5) / (len(train) + 1)


def garch_residuals(returns):
    """Each column over its GARCH(1, 1) volatility, by maximum likelihood with t errors."""
    mean, volatility = garch(returns, len(returns))
    return (returns - mean) / volatility


def garch(returns, days):
    """The columns' means, and every row's volatilities, from a fit to the first `days` rows."""
    unit = returns[:days].std(axis=0)
    means, volatilities = zip(*(_garch_column(x, days) for x in (returns / unit).T), strict=True)
    return unit * means, unit * np.transpose(volatilities)


def _garch_column(x, days):
    early = x[:days]
    # The recursion starts, as is usual, from a weighted mean of the first squares.
    start = np.average((x[:75] - early.mean()) ** 2, weights=0.94 ** np.arange(75))

    def volatility(x, mean, omega, total, share):  # alpha + beta and alpha's share of it form a box
        alpha, beta = total * share, total * (1 - share)
        news = omega + alpha * np.r_[start, (x[:-1] - mean) ** 2]
        return np.sqrt(signal.lfilter([1], [1, -beta], news, zi=[beta * start])[0])

    def loss(p):
        scale = volatility(early, *p[:4]) * np.sqrt(1 - 2 * p[4])
        return -np.mean(stats.t.logpdf(early, 1 / p[4], p[0], scale))

    bounds = [(-1, 1), (1e-8, 2), (0, 1), (0, 1), (0.002, 0.48)]
    best = optimize.minimize(loss, [0, 0.03, 0.97, 0.08, 0.15], bounds=bounds, tol=1e-13).x
    return best[0], volatility(x, *best[:4])
