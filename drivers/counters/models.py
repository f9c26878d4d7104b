"""The list of counters. Panels, options, help, emulators and the contract tests follow the list.

Other modules call the functions here, and keep no copy of `MODELS`.
"""

from tauscope.core.errors import InputError
from tauscope.core.resolution.datasheets import DataSheet, built_in_sheets
from tauscope.drivers.counters.hp5313x.model import HP53131A, HP53132A
from tauscope.drivers.counters.keysight.model import KEYSIGHT_53220A, KEYSIGHT_53230A
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.pendulum.model import CNT90, CNT91
from tauscope.drivers.counters.polled.model import POLLED
from tauscope.drivers.counters.sr620.model import SR620
from tauscope.drivers.counters.stream.model import STREAM

MODELS: tuple[Model, ...] = (
    SR620,
    HP53132A,
    HP53131A,
    KEYSIGHT_53230A,
    KEYSIGHT_53220A,
    CNT91,
    CNT90,
    STREAM,
    POLLED,
)


def all_models() -> tuple[Model, ...]:
    """Return every model, in the order to show them."""
    return MODELS


def commanded_models() -> list[Model]:
    """Return the models whose commands Tauscope knows."""
    return [model for model in MODELS if not (model.talk_only or model.takes_typed_commands)]


def model_keys() -> list[str]:
    """Return the key of every model."""
    return [model.key for model in MODELS]


def model_sheets() -> dict[str, DataSheet]:
    """Return the built-in data sheets, and that of every model whose commands are known, by key."""
    return dict(built_in_sheets()) | {model.key: model.sheet for model in commanded_models() if model.sheet}


def model_of_run(counter: str) -> Model:
    """Return the model that takes runs whose file names this counter, which may be one of its instruments."""
    return next((model for model in MODELS if counter in model.counter_keys), None) or model_for(counter)


def model_for(key: str, talk_only: bool = False) -> Model:
    """Return the model with this key, or with `talk_only` the model of its print port."""
    model = next((model for model in MODELS if model.key == key), None)
    if model is None:
        raise InputError(f"Unknown counter {key!r}: use one of {', '.join(model_keys())}.")
    if model.talk_only or not talk_only:
        return model
    if model.print_port is None:
        printers = " and ".join(other.name for other in MODELS if other.print_port)
        raise InputError(f"The {model.name} takes commands. Only the {printers} have a talk-only port.")
    return model.print_port
