"""The run that the operator wants, and the opening of its files."""

import itertools
import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.run_file import RunHeader
from tauscope.core.record import TAG_SETTING
from tauscope.core.storage import make_folder, runs_folder
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.storing.file_names import already_exists
from tauscope.drivers.acquisition.storing.interrupted import InterruptedRun
from tauscope.drivers.acquisition.storing.reopening import Reopened, reopen
from tauscope.drivers.counters.base import ChannelPlan


@dataclass(frozen=True, kw_only=True)
class Order:
    """The arguments of `Session.start`, which explains them."""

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
    tag: str | None = None
    """The tag of the channel whose run goes on."""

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
        model = connection.model
        # Where only the lines can show which instrument prints them, `open_run` checks that later.
        if run.counter not in model.counter_keys or not (
            model.self_describing or run.identity == connection.identity
        ):
            raise InputError(
                f"{run.path.name} was taken with {run.identity or run.counter}, and this is "
                f"{connection.identity}: connect that counter, or start a new run."
            )
        order = replace(self, tag=run.settings.get(TAG_SETTING, ""))
        if self.count is not None or self.duration_s is not None:
            return order
        if run.remaining_count == 0 or run.remaining_s == 0:
            raise InputError(
                f"{run.path.name} has all that was asked for: give a count or a duration to add."
            )
        return replace(order, count=run.remaining_count, duration_s=run.remaining_s)

    def open_run(
        self, plan: ChannelPlan, connection: Connection, first: Run | None
    ) -> tuple[ChannelPlan, Run, Reopened | None]:
        """Create a channel's run or reopen the interrupted one, and return the plan with that run's header.

        `first` is the first channel's run, if this is a further channel.
        """
        if self.resume is not None and first is None:
            reopened = reopen(Path(self.resume), connection.clock.utc())
            with ExitStack() as on_failure:
                on_failure.callback(reopened.file.close)
                _check_same_readings(reopened.stored.header, plan.header, connection.model.self_describing)
                on_failure.pop_all()
            run = Run(reopened.stored.header, background=True, reopened=reopened)
            return replace(plan, header=run.header), run, reopened
        name = self.name
        if plan.one_of_several:
            name = f"{name or self.device or connection.describe().instrument} ch{plan.channel}"
        header = replace(
            plan.header,
            name=name,
            notes=self.notes,
            device=self.device,
            reference=self.compared_with,
            resource=connection.resource,
        )
        path = _path_beside(first.path, plan.channel) if first and (self.path or self.resume) else self.path
        return replace(plan, header=header), Run(header, path, folder=self.folder, background=True), None


def _path_beside(path: Path, tag: int | str) -> Path:
    """Return a free name for the file of another channel than the one in `path`."""
    stem = f"{path.stem}_ch{tag}"
    stems = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(beside for each in stems if not (beside := path.with_stem(each)).exists())


def _check_same_readings(stored: RunHeader, coming: RunHeader, period_is_final: bool) -> None:
    """Refuse to go on with a run of other readings. A counter's first ones may still change its period."""
    same_kind = (stored.counter, stored.kind, stored.unit) == (coming.counter, coming.kind, coming.unit)
    if period_is_final:
        same_period = stored.period_s == coming.period_s
    else:
        same_period = (stored.period_s is None) == (coming.period_s is None)
    # An identity has more parts if the instrument's banner was heard.
    same_unit = stored.identity.startswith(coming.identity) or coming.identity.startswith(stored.identity)
    if not (same_kind and same_period and same_unit):
        raise InputError(
            f"The run has {_readings_of(stored)}, and these are {_readings_of(coming)}: "
            "set the instrument as it was, or start a new run."
        )


def _readings_of(header: RunHeader) -> str:
    kind = "period" if (header.kind, header.unit) == ("frequency", "s") else header.kind
    pace = "every" if header.period_s else "with a gate of"
    return f"{kind} {pace} {format_quantity(header.period_s or header.gate_s, 's')} from {header.identity}"
