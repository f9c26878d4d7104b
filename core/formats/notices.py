"""Notices and refusals from the steps of reading a file. Templates are as for `notice.message`."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, info, message, warning

LineNumbers = NDArray[np.int32]  # Counted from 1.


class Notices(list[Notice]):
    """The list to which each step adds its notices."""

    def info(self, template: str, *values: object, code: str, option: str = "") -> None:
        """Add a notice of how something was done."""
        self.append(info(template, *values, code=code, option=option))

    def warn(self, template: str, *values: object, code: str, option: str = "") -> None:
        """Add a notice of something lost or in doubt."""
        self.append(warning(template, *values, code=code, option=option))

    def warn_at(self, lines: ArrayLike, template: str, *values: object, code: str) -> None:
        """Warn about these lines, if there are any. The template's last field takes their numbers."""
        if np.size(lines):
            self.warn(template, *values, wording.lines(lines), code=code)

    def skipped(self, lines: ArrayLike, noun: str, why: str = "", *, code: str) -> None:
        """Warn that these lines, each of them one `noun`, were left out, if there are any."""
        what = f"{wording.count(np.size(lines), noun)} {why}".strip()
        self.warn_at(lines, "Skipped {}: {}.", what, code=code)


def refusal(template: str, *values: object) -> InputError:
    """Return the error for a file or an option that can't be used."""
    return InputError(message(template, *values))
