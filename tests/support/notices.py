"""Tests find notices by their codes, so that the wording can change."""


def codes(holder):
    """The codes of a sequence of notices, or of something that has `notices`."""
    return [notice.code for notice in getattr(holder, "notices", holder)]


def notice(holder, code):
    """The one notice with this code."""
    (found,) = (each for each in getattr(holder, "notices", holder) if each.code == code)
    return found
