"""The table of transition-probability methods and of their options."""

from collections.abc import Callable
from functools import partial

from .._core.models import Model
from .._core.options import Check, Options
from .exact import Exact
from .steps import Method, Steps
from .window import check_truncation

METHODS: dict[str, type[Method]] = {
    "expm": Exact,
}

METHOD_OPTIONS: dict[str, Check] = {
    "z_trunc": check_truncation,
}

MethodFactory = Callable[[Model, Steps], Method]


def configure(label: str, options: Options) -> MethodFactory:
    """The method that `label` names, with the options that it uses."""
    method = METHODS[label]
    return partial(method, **options.take(method.options))
