"""A dataclass that also behaves as a dict, as SciPy's results do."""

import pickle
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

from .._support.diagnostics import UsageWarning, warn

Self = TypeVar("Self", bound="Record")


class Record(MutableMapping[str, Any]):
    """The keys are the public fields, and whatever the user adds by key or by attribute.

    Added entries are kept apart, so that one called "items" or "summary" hides no method. A field
    whose key is deleted stays as an attribute, which printing and the analyses need.
    """

    @property
    def _field_names(self) -> list[str]:
        names = (entry.name for entry in fields(self))  # type: ignore[arg-type]
        return [name for name in names if not name.startswith("_")]

    @property
    def _added(self) -> dict[Any, Any]:
        return vars(self).setdefault("_added", {})

    @property
    def _deleted(self) -> set[str]:
        return vars(self).setdefault("_deleted", set())

    def __iter__(self) -> Iterator[str]:
        kept = [name for name in self._field_names if name not in self._deleted]
        return iter([*kept, *self._added])

    def __reversed__(self) -> Iterator[str]:
        return reversed(list(self))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: str) -> Any:
        if key in self._field_names and key not in self._deleted:
            return vars(self)[key]
        return self._added[key]

    def __setitem__(self, key: str, value: Any) -> None:
        (vars(self) if key in self._field_names else self._added)[key] = value
        self._deleted.discard(key)

    def __delitem__(self, key: str) -> None:
        if key in self._field_names and key not in self._deleted:
            self._deleted.add(key)
        else:
            del self._added[key]

    if not TYPE_CHECKING:  # A type checker should still catch a misspelt field.

        def __getattr__(self, name: str) -> Any:
            if name in self._added:
                return self._added[name]
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

        def __setattr__(self, name: str, value: Any) -> None:
            if name.startswith("_"):
                super().__setattr__(name, value)
            else:
                self[name] = value

        def __delattr__(self, name: str) -> None:
            if name not in self:
                raise AttributeError(name)
            del self[name]

    def popitem(self) -> tuple[str, Any]:
        """Remove and return the last entry, as a dict does."""
        for key in reversed(self):
            return key, self.pop(key)
        raise KeyError("popitem(): the result is empty")

    def copy(self: Self) -> Self:
        """A shallow copy, whose keys can be changed without touching this one's."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _added=dict(self._added), _deleted=set(self._deleted))
        return other

    __copy__ = copy

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**other, **self}

    def __ior__(self: Self, other: Mapping[str, Any]) -> Self:
        self.update(other)
        return self

    def _store_edits(self) -> dict[str, Any]:
        """Each added entry is pickled alone, so that one that fails costs no other."""
        added, lost = {}, []
        for key, value in self._added.items():
            try:
                added[repr(key)] = pickle.dumps((key, value))
            except Exception:  # An object's own reduction may raise anything.
                lost.append(repr(key))
        if lost:
            warn(UsageWarning, f"Leaving out {', '.join(lost)}, which cannot be pickled.")
        return {"added": added, "deleted": sorted(self._deleted)}

    def _restore_edits(self, state: Mapping[str, Any]) -> None:
        self._deleted.update(state.get("deleted", ()))
        lost = []
        for label, blob in state.get("added", {}).items():
            try:
                self._added.update([pickle.loads(blob)])
            except Exception:
                lost.append(label)
        if lost:
            warn(UsageWarning, f"Leaving out {', '.join(lost)}, which cannot be unpickled here.")
