"""What would keep every unit from passing a set-up, as far as that can be known before the run."""

from collections.abc import Iterator, Mapping

from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import factors_around
from tauscope.core.analysis.verdicts.bench import NEEDS_CHANNEL, NEEDS_NOMINAL, NEEDS_PERIOD, wrap_before_run
from tauscope.core.analysis.verdicts.bounds import wrong_limits
from tauscope.core.analysis.verdicts.frequency_conditions import length_before_run, reference_before_run
from tauscope.core.analysis.verdicts.verdict import Condition
from tauscope.core.measurands import measurand_of
from tauscope.core.record import NOMINAL_SETTINGS, TAG_SETTING, Kind
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration, format_quantity
from tauscope.drivers.acquisition.status import Status
from tauscope.drivers.procedure.setup_file import Setup


def obstacles(setup: Setup, status: Status | None = None) -> list[Condition]:
    """List the conditions that can't hold. The `status` of a connected counter adds what it shows."""
    if setup.mask is None:
        return []
    settings = {**(status.settings if status else {}), **setup.counter_settings()}
    if unsuited := wrong_limits(setup.mask, measurand_of(settings)):
        return [unsuited]
    live = status.live if status else None
    kind = kind_of(settings, status)
    pace = settings.get("tau0_s" if kind in ("phase", "timestamps") else "gate_s")
    tau0_s = pace if isinstance(pace, float) and settings.get("arming", "timed") == "timed" else 0.0
    tag = live.header.settings.get(TAG_SETTING, "") if live else ""
    stop_hz = settings.get("stop_hz") if kind == "phase" and tau0_s else None
    found = [
        _nominal(setup.mask, kind, settings),
        wrap_before_run(setup.mask, stop_hz, tau0_s) if isinstance(stop_hz, float) else None,
        _channel(setup, tag, settings if kind == "frequency" else {}),
        reference_before_run(
            str(settings.get("reference", "")),
            kind or "frequency",
            setup.mask,
            setup.reference_uncertainty,
            setup.timebase_uncertainty,
            setup.duration_s,
        ),
        length_before_run(setup.mask, setup.duration_s, tau0_s),
        *_taus_out_of_reach(setup.mask, setup.duration_s, tau0_s),
    ]
    return [condition for condition in found if condition]


def kind_of(settings: Mapping[str, object], status: Status | None) -> Kind | None:
    """Return what the readings will be, or None if only a stream's lines can show that."""
    if status and status.live:
        return status.live.kind
    if measurand_of(settings):
        return "other"
    kinds: dict[object, Kind] = {
        "frequency": "frequency",
        "period": "frequency",
        "interval": "phase",
        "phase": "phase",
        "timestamps": "timestamps",
        "fractional": "fractional",
    }
    return kinds.get(settings.get("function") or settings.get("kind"))


def _nominal(mask: Mask, kind: Kind | None, settings: Mapping[str, object]) -> Condition | None:
    if not mask.offset_limit or kind not in NOMINAL_SETTINGS or settings.get(NOMINAL_SETTINGS[kind]):
        return None
    remedy = NEEDS_NOMINAL if kind == "frequency" else NEEDS_PERIOD
    return Condition("right_part", False, "The set-up gives no nominal, so it can't judge an offset.", remedy)


def _channel(setup: Setup, tag: str, settings: Mapping[str, object]) -> Condition | None:
    other_input = settings.get("channel") if settings.get("channel") in (2, 3) else ""
    if setup.channel or not (channel := tag or other_input):
        return None
    text = f"The set-up names no channel, and channel {channel} may be the reference's."
    return Condition("right_channel", False, text, NEEDS_CHANNEL.format(channel))


def _taus_out_of_reach(mask: Mask, duration_s: float, tau0_s: float) -> Iterator[Condition]:
    if not mask.limits:
        return
    factors = statistic_of(mask.stat).factors
    shortest_s = mask.limits[0][0]
    longest_s = mask.limits[-1][0]
    if tau0_s and not factors_around(factors, shortest_s, tau0_s):
        tau, pace = (format_quantity(each, "s") for each in (shortest_s, tau0_s))
        text = f"The limits start at τ = {tau}, which a reading every {pace} can't reach."
        yield Condition("short_enough", False, text, "Set a shorter gate.")
    needed_s = factors.parts_of_run * factors.unrounded(longest_s, 1.0)
    if needed_s > duration_s:
        tau = format_quantity(longest_s, "s")
        text = f"A run of {format_duration(duration_s)} gives no value for τ = {tau}."
        yield Condition("long_enough", False, text, f"It needs at least {format_duration(needed_s)}.")
