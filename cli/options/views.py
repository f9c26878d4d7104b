"""The flags of the views: `--KEY` for each that is shown on request, and the flags of their options."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from tauscope.core.charts.look import Choices
from tauscope.core.errors import InputError
from tauscope.core.views.view import ON, Option, View
from tauscope.core.views.views import all_views


def add_view_arguments(parser: argparse.ArgumentParser, views: Sequence[View[Any]]) -> None:
    add = parser.add_argument_group("views").add_argument
    added: set[Option[Any]] = set()
    for view in views:
        if view.request_help:
            add(
                f"--{view.key.replace('_', '-')}",
                dest=_dest(view.key),
                action="store_true",
                help=view.request_help,
            )
        for option in (each for each in view.options if each.flag and each not in added):
            added.add(option)
            how: dict[str, Any] = {"metavar": "S", "type": _checked(option)}
            if option.control == "switch":
                how = {"action": "store_const", "const": ON}
            elif option.control == "list":
                how = {"choices": list(option.offered)}
            implies = f" It implies --{view.key}." if view.request_help else ""
            add(option.flag, dest=_dest(option.name), help=option.help.replace("%", "%%") + implies, **how)


def view_choices(args: argparse.Namespace) -> Choices:
    names = (option.name for view in all_views() for option in view.options if option.flag)
    return {name: text for name in names if (text := getattr(args, _dest(name), None))}


def requested_views(args: argparse.Namespace) -> list[str]:
    """Return the keys of the views that are shown on request, and that a flag asks for."""
    chosen = view_choices(args)
    return [
        view.key
        for view in all_views()
        if view.request_help
        and (getattr(args, _dest(view.key), False) or any(option.name in chosen for option in view.options))
    ]


def _dest(name: str) -> str:
    return f"view_{name}"


def _checked(option: Option[Any]) -> Callable[[str], str]:
    def check(text: str) -> str:
        try:
            option.parse(text or " ")  # An empty text would quietly mean the default.
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from error
        return text

    return check
