"""What the package shows its users, as JSON values. The script that records a release shares it."""

import dataclasses
import datetime
import inspect
import pickletools
from importlib import import_module

import numpy as np
import released_calls

import birdepy as bd

MODULES = ["birdepy", "birdepy.simulate", "birdepy.datasets", "birdepy.gpu_functions"]
_DATA = [0, 1, 2, 3, 4, 5], [20, 26, 22, 27, 24, 30]
_LINEAR = [0.5, 0.4], "linear"

# A quick call of everything that takes further keywords.
CALLS_WITH_OPTIONS = {
    "probability": lambda **o: bd.probability(1, 1, 1, *_LINEAR, **o),
    "loglikelihood": lambda **o: bd.loglikelihood(*_DATA, *_LINEAR, **o),
    "estimate": lambda **o: bd.estimate(*_DATA, model="linear", **o),
    "compare": lambda **o: bd.compare(*_DATA, ["linear"], **o),
    "compare's models": lambda **o: bd.compare(*_DATA, {"one": {"model": "linear", **o}}),
    "forecast": lambda **o: bd.forecast("linear", 5, [0, 1], [0.5, 0.4], k=2, plot=False, **o),
    "extinction": lambda **o: bd.extinction("linear", 5, [0, 1], [0.3, 0.4], **o),
    "simulate.discrete": lambda **o: bd.simulate.discrete(*_LINEAR, 5, [0, 1], **o),
    "simulate.continuous": lambda **o: bd.simulate.continuous(*_LINEAR, 5, 1, **o),
}


def plain(value):
    """Nested lists and dicts of numbers and text; a result becomes a dict of its fields."""
    if dataclasses.is_dataclass(value):
        value = {name: getattr(value, name) for name in field_names(value)}
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.astype(str).tolist() if value.dtype.kind == "M" else value.tolist())
    if isinstance(value, datetime.date):
        return value.isoformat()
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def simulated(function, arguments):
    if function == "forecast":
        return plain(bd.forecast(**arguments, interval="prediction", plot=False).samples)
    return plain(getattr(bd.simulate, function)(**arguments))


def analyses(name, fit):
    """Numbers that show whether one of `released_calls.FITS` still means what it did."""
    times, counts, options, _ = released_calls.FITS[name]
    param = dict(zip(fit.names, fit.p))
    found = {"loglikelihood": bd.loglikelihood(times, counts, param, **options)}
    if fit.scheme == "discrete":
        found |= {"residuals": bd.residuals(fit, seed=1), "smooth": bd.smooth(fit).mean}
    if not (fit.types or fit.samples):
        rows = options.get("covariates")
        found["births"] = bd.rates(fit, 20, rows, k=2, seed=1, plot=False).birth
    return plain(found)


def private_names(stored):
    """The package's private modules that a pickle names, or one nested in it as bytes."""
    found = set()
    for _, argument, _ in pickletools.genops(stored):
        if isinstance(argument, str) and "birdepy._" in argument:
            found.add(argument)
        elif isinstance(argument, bytes) and argument[:1] + argument[-1:] == b"\x80.":
            found |= private_names(argument)
    return found


def field_names(result):
    return [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]


def shown(default):
    return "a marker" if type(default) is object else repr(default)  # Not its address.


def parameters(function):
    """Each as "name, kind, default"."""
    return [
        f"{p.name}, {p.kind.name}, {'required' if p.default is p.empty else shown(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]


def public_objects():
    modules = map(import_module, MODULES)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def interface():
    """Every public name, with its parameters, or its bases, fields and methods."""
    found = {}
    for name, thing in public_objects().items():
        found[name] = entry = {}
        if inspect.isfunction(thing):
            entry["parameters"] = parameters(thing)
        if inspect.isclass(thing):
            bases = (b for b in thing.__mro__[1:] if not b.__module__.startswith("birdepy._"))
            entry["bases"] = [base.__name__ for base in bases]
        if dataclasses.is_dataclass(thing):
            entry["fields"] = field_names(thing)
            for method, function in inspect.getmembers(thing, inspect.isfunction):
                if not method.startswith("_"):
                    found[f"{name}.{method}"] = {"parameters": parameters(function)}
    return found
