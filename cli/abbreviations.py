"""An option may be typed in part, such as `--leave`. Scripts do that, so no later option may spoil it."""

_OF_A_FILE = (
    "stat taus confidence fit average-gaps mask limit mask-stat kind tau0 nominal column unit "
    "estimator gate time-column time-unit channel wrap separator decimal keep leave-out outliers "
    "remove-offset remove-drift raw"
)
_FIRST_OPTIONS = {
    "analyze": f"{_OF_A_FILE} json",
    "report": f"{_OF_A_FILE} output title operator device notes trace",
    "acquire": (
        "counter resource output count duration name notes log-traffic function gate digits tau0 "
        "stop-frequency pacing nominal reference arming estimator channel impedance coupling level slope "
        "attenuation filter hysteresis stop-impedance stop-coupling stop-level stop-slope "
        "stop-attenuation stop-filter stop-hysteresis reference-frequency"
    ),
    "emulate": "port prologix talk-only gate frequency own-reference no-signal no-reference speed seed",
    "resolution": (
        "counter frequency period gate target averaged arming reference json trigger-error amplitude "
        "slew-rate noise interpolator sample-rate jitter save"
    ),
    "window": "version demo",
}


def may_be_shortened(command: str, option: str) -> bool:
    """Only the options that a command had in the first release may be. Later ones are typed in full."""
    return option.removeprefix("--") in ("help", *_FIRST_OPTIONS.get(command, "").split())
