"""Functions that stored fits refer to by name, so neither they nor this file may be renamed."""


def births(z, p):
    return p[0] * z


def deaths(z, p):
    return p[1] * z


def twice_as_many_births(p):
    return p[0] - 2 * p[1]


def births_by_rain(z, p, x):
    return p["gamma"] * 2 ** (p["slope"] * x["rain"]) * z


def known_deaths(z, p):
    return 0.3 * z
