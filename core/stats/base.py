"""What the rest of Tauscope needs to know about one statistic."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Statistic:
    """One statistic, as the menus, tables and plots name it."""

    key: str
    name: str
    title: str
    unit: Literal["", "s"]

    @property
    def in_seconds(self) -> bool:
        """The value is a time, and not a fractional frequency."""
        return self.unit == "s"

    @property
    def heading(self) -> str:
        """A column of values has this heading: the name, and the unit if there is one."""
        return f"{self.name} ({self.unit})" if self.unit else self.name
