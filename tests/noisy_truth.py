"""A plain forward-backward filter on the whole lattice, and random cases for it."""

import numpy as np
from scipy import stats
from scipy.linalg import eig, expm

import birdepy as bd

LAW_PARAMETERS = {
    "lognormal": "count_sd",
    "negative-binomial": "count_cv",
    "poisson": None,
    "binomial": "detection",
}


def rates(model, p, z):
    birth = {
        "linear": lambda: p["gamma"] * z,
        "linear-migration": lambda: p["gamma"] * z + p["alpha"],
        "M/M/inf": lambda: p["gamma"] + 0 * z,
        "Ricker": lambda: p["gamma"] * z * np.exp(-((p["alpha"] * z) ** p["c"])),
    }[model]()
    added = p.get("sigma", 0) ** 2 * z * (z - 1) / 2
    return birth + p.get("immigration", 0) + added, p["nu"] * z + added


def generator(model, p, top):
    birth, death = rates(model, p, np.arange(top + 1.0))
    jumps = np.diag(birth[:-1], 1) + np.diag(death[1:], -1)
    return jumps - np.diag(jumps.sum(axis=1))


def long_run(q):
    """The leading left eigenvector, without size 0 if that absorbs."""
    first = int(q[0, 1] == 0)
    values, vectors = eig(q[first:, first:].T)
    law = np.abs(vectors[:, np.argmax(values.real)])
    return np.append(np.zeros(first), law / law.sum())


def count_chance(law, y, z, value):
    if law == "poisson":
        return stats.poisson.pmf(y, z)
    if law == "binomial":
        return stats.binom.pmf(y, z, value)
    alive = np.maximum(z, 1)
    if law == "negative-binomial":
        chance = stats.nbinom.pmf(y, value**-2, 1 / (1 + value**2 * alive))
    else:
        low, high = (np.log(max(edge, 1e-300) / alive) / value for edge in (y - 0.5, y + 0.5))
        cdf = stats.norm.cdf
        chance = np.where(low > 0, cdf(-low) - cdf(-high), cdf(high) - cdf(low))
    return np.where(z > 0, chance, y == 0)


def forward_backward(t, y, p, model, top, count_error, initial="diffuse", count_se=None, **_):
    """The log-likelihood, and the law of the size at each distinct time given all counts."""
    z, times = np.arange(top + 1), sorted(set(t))
    evidence = np.ones((len(times), top + 1))
    for row, (time, count) in enumerate(zip(t, y)):
        value = p.get(LAW_PARAMETERS[count_error])
        if count is None:
            continue
        if count_se is not None:
            value = np.sqrt(np.log1p((count_se[row] / count) ** 2))
        is_exact = initial == "exact" and row == 0
        chance = z == count if is_exact else count_chance(count_error, count, z, value)
        evidence[times.index(time)] *= chance
    law = stats.poisson.pmf(z, p["z0_mean"]) if initial == "poisson" else np.ones(top + 1)
    law = evidence[0] * (law / (z + 1) if initial == "diffuse" else law)
    total = 0.0 if initial == "diffuse" else np.log(law.sum())
    gaps = np.diff(times)
    steps = {gap: np.maximum(expm(generator(model, p, top) * gap), 0) for gap in set(gaps)}
    laws = [law / law.sum()]
    for gap, seen in zip(gaps, evidence[1:]):
        law = laws[-1] @ steps[gap] * seen
        total += np.log(law.sum())
        laws.append(law / law.sum())
    later = np.ones(top + 1)
    for i in reversed(range(len(gaps))):
        later = steps[gaps[i]] @ (evidence[i + 1] * later)
        later /= later.max()
        laws[i] = laws[i] * later / (laws[i] @ later)
    return total, np.array(laws)


def random_case(seed, most=40):
    """Times, counts, parameters, model and options, with gaps, zeros and repeat visits."""
    rng = np.random.default_rng(seed)
    size, nu = int(most ** rng.uniform(0.2, 1)), 10 ** rng.uniform(-1.5, 0)
    models = {
        "linear": {"gamma": nu + rng.uniform(-nu, 0.05), "nu": nu},
        "linear-migration": {"gamma": nu / 3, "nu": nu, "alpha": nu * size / 2},
        "M/M/inf": {"gamma": nu * size, "nu": nu},
        "Ricker": {"gamma": nu * np.e, "nu": nu, "alpha": 1 / size, "c": 1},
    }
    model, law = str(rng.choice(list(models))), str(rng.choice(list(LAW_PARAMETERS)))
    p, options = models[model], {"count_error": law}
    if rng.random() < 0.5:
        p["sigma"], options["env_noise"] = 10 ** rng.uniform(-2, -0.7), True
    if name := LAW_PARAMETERS[law]:
        p[name] = rng.uniform(0.3, 0.99) if law == "binomial" else 10 ** rng.uniform(-2.5, -0.5)
    times = np.cumsum([0, *rng.choice([0.25, 1.5], 6)])
    start = max(1, int(size * rng.uniform(0.2, 1.2)))
    sizes = bd.simulate.discrete(
        {key: value for key, value in p.items() if key != name},
        model,
        start,
        times,
        seed=seed,
        env_noise="sigma" in p,
    )
    visits, lattice = rng.integers(1, 3), np.arange(20 * max(sizes) + 50)
    t, y = np.repeat(times, visits).tolist(), []
    for z in np.repeat(sizes, visits):
        if law == "lognormal":
            y.append(round(z * np.exp(p[name] * rng.normal())))
        else:
            chances = count_chance(law, lattice, z, p.get(name))
            y.append(int(rng.choice(lattice, p=chances / chances.sum())))
    options["initial"] = str(rng.choice(["diffuse", "poisson", "exact"]))
    if options["initial"] == "poisson":
        p["z0_mean"] = start * rng.uniform(0.7, 1.3)
    elif options["initial"] == "exact":
        y[0] = start
    y[rng.integers(visits, len(y) - visits)] = None
    return t, y, p, model, options
