"""An order says which run the operator wants."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.storage import make_folder, runs_folder
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.storing.file_names import already_exists
from tauscope.drivers.acquisition.storing.interrupted import InterruptedRun
from tauscope.drivers.counters.stream.model import STREAM, model_key_of


@dataclass(frozen=True, kw_only=True)
class Order:
    """These are the arguments of `Session.start`, which explains them."""

    path: Path | str | None
    folder: Path | str | None
    count: int | None
    duration_s: float | None
    warm_up_s: float
    name: str
    notes: str
    device: str
    compared_with: str
    resume: Path | str | None

    def check(self) -> None:
        """Refuse what can be seen to be wrong now, so that no warm-up is spent on it."""
        if self.count is not None and self.count < 1:
            raise InputError(f"The count must be 1 or more, not {self.count}.")
        if self.duration_s is not None and not (math.isfinite(self.duration_s) and self.duration_s > 0):
            raise InputError(f"The duration must be more than zero, not {self.duration_s:g} s.")
        if not (math.isfinite(self.warm_up_s) and self.warm_up_s >= 0):
            raise InputError(f"The warm-up must be zero or more, not {self.warm_up_s:g} s.")
        if self.resume is not None:
            if any((self.path, self.name, self.notes, self.device, self.compared_with)):
                raise InputError(
                    "A run that goes on keeps its file, name, device and notes: leave those out."
                )
        elif self.path is not None:
            path = Path(self.path)
            if path.exists():
                raise already_exists(path)
            if not path.parent.is_dir():
                raise TauscopeError(f"Can't create {path}: there is no folder {path.parent}.")
        elif self.warm_up_s:
            make_folder(runs_folder() if self.folder is None else Path(self.folder))

    def going_on_with(self, run: InterruptedRun, connection: Connection) -> "Order":
        """Refuse another counter than the run's. With no count or duration, order what the run lacks."""
        # Only a stream's lines can show which instrument prints them, so its run checks that later.
        same_unit = run.identity == connection.identity or connection.model is STREAM
        if model_key_of(run.counter) != connection.model.key or not same_unit:
            raise InputError(
                f"{run.path.name} was taken with {run.identity or run.counter}, and this is "
                f"{connection.identity}: connect that counter, or start a new run."
            )
        if self.count is not None or self.duration_s is not None:
            return self
        if run.remaining_count == 0 or run.remaining_s == 0:
            raise InputError(
                f"{run.path.name} has all that was asked for: give a count or a duration to add."
            )
        return replace(self, count=run.remaining_count, duration_s=run.remaining_s)
