"""This module makes a record of the rows that were read, and says what was skipped, assumed or suspect."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats import hp5313x_print
from tauscope.core.formats.assemble.line_kinds import LineKind
from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.assemble.usable_rows import drop_unusable_rows, mark_gaps, no_readings
from tauscope.core.formats.detect.read_plan import (
    FAR_ABOVE_NOMINAL,
    LARGEST_FRACTION,
    MOST_TAGS_LISTED,
    ReadPlan,
    tag_name,
)
from tauscope.core.formats.detect.split_numbers import are_whole_numbers
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.daylight_saving import without_clock_changes
from tauscope.core.formats.repair.slots import place_by_time
from tauscope.core.formats.repair.suspect_readings import suspect_notices
from tauscope.core.formats.repair.time_grid import Indices, TimeGrid
from tauscope.core.formats.repair.timestamps import Edges, phase_of_edges
from tauscope.core.formats.repair.unwrap import find_wrap, unwrap, unwrap_notice
from tauscope.core.formats.text import exact_numbers
from tauscope.core.nominal import nominal_near
from tauscope.core.notice import info, message, warning
from tauscope.core.record import EXACT, Floats, Provenance, Record, Window
from tauscope.core.robust import centre_and_spread, shortened, thinned
from tauscope.core.units import (
    FULL_TURN,
    SECONDS_PER_DAY,
    SMALLEST_SENSIBLE,
    format_quantity,
)

_SAME_PERIOD = 0.01  # Two times that differ by less than this share agree, since a host's clock is rough.
_LARGE_PART_SIGMAS = 1e5  # Readings further from zero than this would lose digits of their noise in a float.
_OFFSETS_BELOW = 0.5  # Below this share of the nominal frequency, readings are offsets from it.
_FEWEST_OF_A_SOURCE = 3  # Fewer readings at one level are strays.
_STEADY_SHARE = 1e-3  # The steps of steady sources are below this share of the distance between them.
_LONGEST_TIME_S = 1e18  # A larger time is a misprint, and its differences could overflow.
_HIGH_QUANTILE = 0.95  # This is near the top of the readings, and below any strays.
_OFFSET_DIGITS_SIGMAS = 1e3  # The large part keeps the digits that are worth more than so many σ.
_NEAR_ONE_SECOND = (0.9, 1.1)  # Intervals between two pulses per second that nearly coincide lie here.
_LATEST_START_S = 1e10  # This Unix time is in the year 2286.


def build_record(rows: Rows, plan: ReadPlan, path: Path) -> Record:
    """Return the record that `rows` stand for. The rows are used up in making it."""
    return _RecordBuilder(rows, plan, path).record()


class _RecordBuilder:
    """This holds what is known of the record so far. `record` goes through the steps in order."""

    def __init__(self, rows: Rows, plan: ReadPlan, path: Path) -> None:
        self.rows, self.plan, self.path = rows, plan, path
        self.notices = list(plan.notices)
        self.kind = plan.kind
        self.nominal_hz = plan.nominal_hz
        self.nominal_assumed = False
        self.offset = Decimal(0)
        self.start_utc_s = plan.stated.start_utc_s
        self.start_elapsed_s: float | None = None
        self.times_s: Floats | None = None
        self.slots: Indices | None = None
        self.size = 0
        self.breaks: tuple[int, ...] = ()

    def record(self) -> Record:
        plan, stated = self.plan, self.plan.stated
        self.notices += drop_unusable_rows(self.rows, plan, self.path.name)
        if self.kind != "timestamps" or plan.turn:
            self._keep_channel()
        self.notices += mark_gaps(self.rows, plan)
        if self.kind == "timestamps":
            values, tau0_s, ends = self._from_edges()
        else:
            tau0_s = self._place_rows()
            self._drop_gaps()
            ends = self._ends()
            values, ends = (
                self._frequencies(ends)
                if self.kind == "frequency"
                else self._phase_or_fractional(ends, tau0_s)
            )
        is_phase = self.kind in ("phase", "timestamps")
        level = float(self.offset) if self.kind == "frequency" else 0.0
        self.notices += suspect_notices(values, self.slots, self.rows.lines, is_phase=is_phase, level=level)
        window = self._window(tau0_s, is_phase)
        return Record(
            self.kind,
            self._in_slots(values),
            window,
            self.nominal_hz,
            self.offset,
            name=stated.name or file_title(self.path),
            provenance=Provenance(
                self.path,
                identity=stated.identity or (hp5313x_print.IDENTITY if plan.is_printed else ""),
                start_utc_s=self.start_utc_s,
                simulated=stated.simulated,
                notes=stated.notes,
                phase_breaks=self.breaks if is_phase else (),
                start_elapsed_s=self.start_elapsed_s,
            ),
            times_s=None if self.times_s is None else self._in_slots(self.times_s),
            ends_as_read=ends,
            nominal_assumed=self.nominal_assumed,
            notices=tuple(self.notices),
        )

    def _in_slots(self, values: Floats) -> Floats:
        """Put each value into its slot, with NaN in the others."""
        if self.slots is None:
            return values
        spread = np.full(self.size, np.nan)
        spread[self.slots] = values
        return spread

    def _no_readings(self) -> InputError:
        return no_readings(self.plan, self.path.name)

    def _rows_of_channel(self, name: str) -> Indices:
        """Return the indices of the rows that have this tag."""
        rows = self.rows
        if tag_name(name) not in rows.tag_names:
            found = ", ".join(sorted(rows.tag_names)[:MOST_TAGS_LISTED])
            raise InputError(
                message("{} has no channel {}: give {--channel} one of {}.", self.path.name, name, found)
            )
        return np.flatnonzero(rows.tags == rows.tag_names.index(tag_name(name)))

    def _note_other_channels(self, names: list[str]) -> None:
        """Name the other tags. A user who has chosen none may not know of them, and is warned."""
        if others := sorted(set(self.rows.tag_names) - set(map(tag_name, names))):
            say = info if self.plan.options.channel else warning
            self.notices.append(
                say(
                    "Rows tagged {} were not read; {--channel} chooses.", ", ".join(others[:MOST_TAGS_LISTED])
                )
            )

    def _keep_channel(self) -> None:
        rows, plan = self.rows, self.plan
        if plan.channel:
            self._note_other_channels([plan.channel])
            rows.keep(self._rows_of_channel(plan.channel))
        elif plan.turn and rows.lines.size:  # A spoilt line took a turn too.
            places = np.arange(rows.lines.size) + np.searchsorted(rows.others[LineKind.SPOILT], rows.lines)
            rows.keep(places % plan.turn[1] == plan.turn[0] - 1)
        if not rows.lines.size:
            raise self._no_readings()

    def _use_grid(self, grid: TimeGrid) -> None:
        self.rows.keep(grid.rows)
        self.notices += grid.notices
        self.slots = grid.slots
        self.size = self.rows.high.size if grid.slots is None else int(grid.slots[-1]) + 1
        if grid.slots is not None and (broken := np.isin(self.rows.lines, grid.break_lines)).any():
            self.breaks = tuple(grid.slots[broken].tolist())
            where = wording.lines(self.rows.lines[broken])
            self.notices.append(
                info(
                    "The length of the gap before {} is not known, so no term of a statistic spans it.", where
                )
            )

    def _times(self) -> tuple[Floats, float | None] | None:
        """Return each row's time in seconds and the Unix time of their zero, or None with no times."""
        if self.plan.time_axis is None:
            return None
        times_s, epoch_s, notices = self.plan.time_axis.seconds(self.rows.time_parts)
        self.rows.time_parts = []
        self.notices += notices
        times_s = np.where(np.abs(times_s) < _LONGEST_TIME_S, times_s, np.nan)
        if self.plan.time_axis.may_be_local:
            times_s, notices, changed = without_clock_changes(times_s, self.rows.lines)
            self.notices += notices
            epoch_s = np.nan if changed else epoch_s  # The times are not UTC, and their zone is not known.
        return times_s, epoch_s

    def _set_start_time(self, time_s: float, epoch_s: float | None) -> None:
        if epoch_s is None:
            self.start_elapsed_s = float(time_s)
        elif 0 < time_s + epoch_s < _LATEST_START_S:
            self.start_utc_s = float(time_s + epoch_s)

    def _place_rows(self) -> float:
        """Give each row its slot, and return τ0."""
        rows, plan = self.rows, self.plan
        if (timed := self._times()) is None or plan.time_axis is None:
            self._use_grid(self._place_by_line())
            return plan.tau0_s or 1.0
        grid = place_by_time(timed[0], rows.high, rows.lines, plan.time_axis.resolution_s, plan.tau0_s)
        if not (times_s := timed[0][grid.rows]).size:
            raise InputError(
                message("The times in {} can't be read: {--time-column} none ignores them.", self.path.name)
            )
        self._use_grid(grid)
        self._set_start_time(times_s[0], timed[1])
        given, found = plan.tau0_s, grid.period_s
        if not (tau0_s := plan.options.tau0_s or found or given):
            raise Ambiguous(
                message("The times in {} don't advance: give {--tau0}.", self.path.name), ("tau0_s",)
            )
        shown = format_quantity(found or 0, "s", 10)
        if given and found and abs(found / given - 1) > _SAME_PERIOD:
            used = message("{--tau0} was used") if plan.options.tau0_s else "the times were believed"
            self.notices.append(
                warning(
                    "The times step by {}, not by {}: {}.",
                    shown,
                    format_quantity(given, "s", 10),
                    used,
                    option="--tau0",
                )
            )
        elif given:
            tau0_s = given
        else:
            what = "days" if plan.time_axis.scale_s == SECONDS_PER_DAY else "times"
            self.notices.append(
                info(
                    "τ0 is {}, from the {} in column {}.",
                    shown,
                    what,
                    plan.time_axis.columns[-1].title,
                    option="--tau0",
                )
            )
        self.times_s = times_s - times_s[0]
        return tau0_s

    def _place_by_line(self) -> TimeGrid:
        """Place rows that have no times. A spoilt line between readings stands for a missing one."""
        lines, others = self.rows.lines, self.rows.others
        blank = others[LineKind.BLANK][others[LineKind.BLANK] < lines[-1]]
        if 0 < blank.size < lines.size // 2:
            self.notices.append(
                warning(
                    "A blank line is not taken for a missing reading, as NaN would be: {}.",
                    wording.lines(blank),
                )
            )
        holes = np.union1d(others[LineKind.SPOILT], others[LineKind.RESTART])
        holes = holes[(holes > lines[0]) & (holes < lines[-1])]
        if not holes.size:
            return TimeGrid(slice(None))
        notice = warning("A gap stands for what is unreadable at {}.", wording.lines(holes))
        slots = np.arange(lines.size) + np.searchsorted(holes, lines)
        after_restarts = lines[np.searchsorted(lines, np.intersect1d(holes, others[LineKind.RESTART]))]
        return TimeGrid(slice(None), slots, notices=[notice], break_lines=after_restarts.tolist())

    def _drop_gaps(self) -> None:
        """Drop the rows with no reading, so that from here on each row has one."""
        if not (absent := np.isnan(self.rows.high)).any():
            return
        if absent.all():
            raise self._no_readings()
        present = np.flatnonzero(~absent)
        self.rows.keep(present)
        self.slots = present if self.slots is None else self.slots[present]
        self.times_s = None if self.times_s is None else self.times_s[present]

    def _from_edges(self) -> tuple[Floats, float, tuple[Decimal, Decimal] | None]:
        """Return the phase that time stamps give, τ0, and for one channel its first and last stamps."""
        rows, channel = self.rows, self.plan.channel
        every = Edges(rows.high, rows.low, rows.lines, np.arange(rows.high.size))
        names = (
            [] if not channel else [channel] if tag_name(channel) in rows.tag_names else channel.split("-", 1)
        )
        self._note_other_channels(names)
        channels = [every[self._rows_of_channel(name)] for name in names] or [every]
        channels = [edges[~np.isnan(edges.high)] for edges in channels]
        if not all(edges.high.size for edges in channels):
            raise self._no_readings()
        phase, grid = phase_of_edges(
            channels[0], channels[1] if len(channels) > 1 else None, self.plan.options.tau0_s
        )
        if not phase.size:
            raise self._no_readings()
        if timed := self._times():
            self._set_start_time(timed[0][grid.rows][0], timed[1])
        self._use_grid(grid)
        self.start_elapsed_s = float(rows.high[0])
        tau0_s = grid.period_s or 1.0
        if self.plan.options.tau0_s is None:
            self.notices.append(
                info("τ0 is {}, from the time stamps.", format_quantity(tau0_s, "s", 10), option="--tau0")
            )
        if len(channels) > 1:
            self.kind = "phase"
            return phase, tau0_s, None
        return phase, tau0_s, self._ends()

    def _ends(self) -> tuple[Decimal, Decimal]:
        high, low = self.rows.high, self.rows.low
        return exact_numbers.as_decimal(high[0], low[0]), exact_numbers.as_decimal(high[-1], low[-1])

    def _without_large_part(self, *, always: bool) -> Floats:
        """Move the readings' large common part into the offset, and return what is left."""
        centre, spread = centre_and_spread(thinned(self.rows.high))
        if always or abs(centre) > _LARGE_PART_SIGMAS * spread:
            self.offset = Decimal(
                repr(shortened(centre, min(_OFFSET_DIGITS_SIGMAS * spread, LARGEST_FRACTION * abs(centre))))
            )
        return exact_numbers.minus(self.rows.high, self.rows.low, self.offset)

    def _frequencies(self, ends: tuple[Decimal, Decimal]) -> tuple[Floats, tuple[Decimal, Decimal]]:
        """Return the values and the ends in Hz, and settle the nominal frequency."""
        values = self._without_large_part(always=True)
        if self.plan.unit.base == "s":
            if self.rows.high.min() < SMALLEST_SENSIBLE:
                line = self.rows.lines[self.rows.high.argmin()]
                raise InputError(
                    message(
                        "Line {} can't be a period, which is more than zero: check {--kind} and {--unit}.",
                        line,
                    )
                )
            # 1/T − 1/T0 = −(T − T0)/(T·T0)
            values = -values / (self.rows.high * float(self.offset))
            self.offset, ends = 1 / self.offset, (1 / ends[0], 1 / ends[1])
            self.notices.append(
                info("The readings are periods, and were turned into frequencies.", option="--unit")
            )
        centre, spread = centre_and_spread(thinned(values))
        if spread > LARGEST_FRACTION * abs(centre + float(self.offset)):
            centre, spread = _first_source(values) or (centre, spread)
        centre += float(self.offset)
        if self.nominal_hz is None:
            if centre < SMALLEST_SENSIBLE:
                raise Ambiguous(
                    message("The readings are not frequencies above zero: give {--nominal}."), ("nominal_hz",)
                )
            self.nominal_hz, self.nominal_assumed = nominal_near(centre, spread)
            shown = format_quantity(self.nominal_hz, "Hz", 15)
            self.notices.append(
                info(
                    "The nominal frequency is taken as {}, from the readings; {--nominal} changes it.", shown
                )
            )
        elif centre < _OFFSETS_BELOW * self.nominal_hz and not self._some_are_near(self.nominal_hz, values):
            self.offset = EXACT.add(self.offset, Decimal(repr(float(self.nominal_hz))))
            self.notices.append(
                info(
                    "The readings are far below the nominal frequency, and were taken as offsets from it.",
                    option="--nominal",
                )
            )
        elif centre > FAR_ABOVE_NOMINAL * self.nominal_hz:
            self.notices.append(
                warning(
                    "The readings, near {}, are far above the nominal frequency.",
                    format_quantity(centre, "Hz"),
                    option="--nominal",
                )
            )
        return values, ends

    def _some_are_near(self, frequency_hz: float, values: Floats) -> bool:
        near = np.abs(thinned(values) + float(self.offset) - frequency_hz) < LARGEST_FRACTION * frequency_hz
        return bool(near.sum() >= _FEWEST_OF_A_SOURCE)

    def _phase_or_fractional(
        self, ends: tuple[Decimal, Decimal], tau0_s: float
    ) -> tuple[Floats, tuple[Decimal, Decimal]]:
        """Return the values and the ends as unwrapped phase in seconds, or as fractional frequency."""
        high = self.rows.high
        values = self._without_large_part(always=False)
        if self.kind == "fractional":
            return values, ends
        turn = FULL_TURN.get(self.plan.unit.base)
        per_second = turn * (self.nominal_hz or 1.0) if turn else 1.0
        given_s = (
            self.plan.options.wrap_s if self.plan.options.wrap_s is not None else self.plan.stated.wrap_s
        )
        known = [turn] if turn else [1 / self.nominal_hz] if self.nominal_hz else []
        if not turn and abs(np.median(thinned(high))) < _NEAR_ONE_SECOND[1]:  # Pulses per second.
            known.append(1.0)
        count_s = 10.0**self.plan.unit.exponent if are_whole_numbers(self.plan.column) else None
        if given_s is None:
            period = find_wrap(high, known, search=not turn, count=count_s)
        else:
            period = given_s * per_second
        if period:
            values, wraps = unwrap(values, self.slots, period)
            self.notices.append(unwrap_notice(period / per_second, wraps, has_gaps=self.slots is not None))
        if (
            not turn
            and self.plan.time_axis is None
            and _NEAR_ONE_SECOND[0] < np.quantile(thinned(high), _HIGH_QUANTILE) < _NEAR_ONE_SECOND[1]
            and high.min() >= 0
        ):
            self.notices.append(
                warning(
                    "Intervals near 1 s may come only every 2 s, as the counter misses the next start: "
                    "check τ0 ({:g} s).",
                    tau0_s,
                    option="--tau0",
                )
            )
        if not turn:
            return values, ends
        scale = Decimal(repr(per_second))
        self.offset /= scale
        return values / per_second, (ends[0] / scale, ends[1] / scale)

    def _window(self, tau0_s: float, is_phase: bool) -> Window:
        options, stated = self.plan.options, self.plan.stated
        if is_phase:
            if options.estimator not in (None, "pi") or options.gate_s not in (None, tau0_s):
                self.notices.append(
                    warning(
                        "{--estimator} and {--gate} are for frequency readings, and were not used on phase."
                    )
                )
            return Window("pi", tau0_s, tau0_s)
        estimator = options.estimator or stated.estimator
        window = Window(estimator or "pi", options.gate_s or tau0_s, tau0_s, assumed=estimator is None)
        if options.gate_s is None and stated.gate_s and (stated.gate_s < tau0_s or stated.estimator):
            window = replace(window, gate_s=stated.gate_s)
            self.notices.append(
                info(
                    "The gate is {}, as the file says.",
                    format_quantity(window.gate_s, "s", 10),
                    option="--gate",
                )
            )
        if window.gate_s > (1 + _SAME_PERIOD) * tau0_s:
            self.notices.append(
                warning("The gate is longer than τ0, so the readings overlap: check {--gate} and {--tau0}.")
            )
        return window


def _first_source(values: Floats) -> tuple[float, float] | None:
    """Return the level and the noise of the first readings, if one steady source follows another."""
    steps = np.abs(np.diff(values))
    if steps.size < _FEWEST_OF_A_SOURCE or (noise := float(np.median(steps))) >= _STEADY_SHARE * steps.max():
        return None
    return float(np.median(values[:_FEWEST_OF_A_SOURCE])), noise


def file_title(path: Path) -> str:
    """Return a file's name without its suffix, and without that of its packing."""
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path.stem
