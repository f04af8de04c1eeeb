"""The two case studies of Hautphenne and Patch, as printed in their paper."""

__all__ = ["black_robins", "whooping_cranes"]


def black_robins() -> tuple[list[int], list[int]]:
    """Female Chatham Island black robins on Rangatira Island, 1989-1998 and 2010-2015.

    Returns
    -------
    years, counts : list of int

    Notes
    -----
    From Hautphenne and Patch, *Birth-and-death Processes in Python: The BirDePy Package*, who
    credit Massaro et al. (2013) and Davison et al. (2021).

    Examples
    --------
    >>> import birdepy as bd
    >>> years, counts = bd.datasets.black_robins()
    >>> years[-1], counts[-1]
    (2015, 118)
    """
    years = [*range(1989, 1999), *range(2010, 2016)]
    return years, [30, 37, 35, 35, 42, 39, 50, 50, 57, 61, 86, 98, 94, 108, 117, 118]


def whooping_cranes() -> tuple[list[int], list[int]]:
    """Female whooping cranes of the Aransas flock, 1938-2009, taken as half of all birds.

    Returns
    -------
    years, counts : list of int

    Notes
    -----
    From Hautphenne and Patch, *Birth-and-death Processes in Python: The BirDePy Package*, who
    credit Butler et al. (2013).

    Examples
    --------
    >>> import birdepy as bd
    >>> years, counts = bd.datasets.whooping_cranes()
    >>> years[-1], counts[-1]
    (2009, 132)
    """
    # fmt: off
    counts = [
        9, 11, 13, 8, 10, 10, 9, 11, 13, 15, 15, 17, 15, 12, 10, 12, 11, 14,
        12, 13, 16, 17, 18, 19, 16, 16, 21, 22, 22, 24, 25, 28, 28, 30, 25, 25,
        24, 29, 34, 36, 37, 38, 39, 37, 36, 38, 43, 48, 55, 67, 69, 73, 73, 66,
        68, 71, 66, 79, 80, 91, 91, 94, 90, 88, 93, 97, 109, 110, 118, 133, 135, 132,
    ]
    # fmt: on
    return list(range(1938, 2010)), counts
