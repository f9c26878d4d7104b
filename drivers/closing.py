"""Whatever owns a thread or a port has to be closed, and derives from `Closing`."""

from abc import ABC, abstractmethod
from typing import Self


class Closing(ABC):
    """An object of this class closes itself at the end of a `with` block."""

    @abstractmethod
    def close(self) -> None:
        """End its threads, and release its ports and files."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
