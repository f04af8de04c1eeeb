"""What a parameter measures."""

from enum import Enum, auto


class Kind(Enum):
    """It tells a fit where to start looking, and gives the bounds and the default prior."""

    RATE = auto()  # Events per individual and unit of time.
    FLOW = auto()  # Events per unit of time.
    GROWTH = auto()  # Births less deaths, per individual and unit of time.
    CROWDING = auto()  # The reciprocal of a population size.
    CAPACITY = auto()  # The size at which growth stops.
    EXPONENT = auto()
    SHARE = auto()  # Between 0 and 1.
    SIZE = auto()  # A population size.
    LIMIT = auto()  # A population size of which only the ceiling matters.
    ENVIRONMENT = auto()  # The standard deviation of the growth rate.
    ERROR = auto()  # The relative error of a count.
    DETECTION = auto()  # The chance that an individual is seen.
    CATCHABILITY = auto()  # A count over the size, which may be any positive number.
    MEAN_SIZE = auto()  # Of a series at its first time.
    DELAY = auto()  # The time over which crowding is remembered.
    WANDER = auto()  # The standard deviation that a parameter gains in a unit of time.
    SPREAD = auto()  # The standard deviation of a random effect.
    COEFFICIENT = auto()  # Of a covariate; it may be negative.
    POSITIVE = auto()  # Of a built-in network. Its rates tell its magnitude.
    UNKNOWN = auto()  # Of a custom model; it may be negative.

    @property
    def is_chance(self) -> bool:
        return self in (Kind.SHARE, Kind.DETECTION)

    @property
    def is_whole(self) -> bool:
        return self in (Kind.LIMIT, Kind.SIZE)

    @property
    def is_signed(self) -> bool:
        return self in (Kind.COEFFICIENT, Kind.UNKNOWN)

    @property
    def is_spread(self) -> bool:
        """Whether only its square matters, so that 0 is an ordinary value with no slope."""
        return self in (Kind.ENVIRONMENT, Kind.ERROR, Kind.WANDER, Kind.SPREAD)
