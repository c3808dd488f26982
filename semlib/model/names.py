"""Variables that a user names in an option."""

from collections.abc import Iterable

from semlib.errors import SemError, did_you_mean, listing


def variable_names(option: str, given: object) -> tuple[str, ...]:
    """One name or several, each once."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise SemError(f"{option} is a variable's name or a list of names, not {given!r}.")
    return tuple(dict.fromkeys(map(str, names)))


def require_random(option: str, names: Iterable[str], random: Iterable[str]) -> None:
    """Refuse a name that is not among `random`, the variables that name the model's constituents."""
    known = dict.fromkeys(random)
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f" Those that have are {listing(known)}."
            raise SemError(f"{option}: {name!r} has no random part in the model.{hint}")
