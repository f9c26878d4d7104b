"""Each step of reading a file adds what it has to say to one list of notices."""

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core import wording
from tauscope.core.notice import Notice, info, warning


class Notices(list[Notice]):
    """This list makes its own notices, from templates as `notice.message` takes them."""

    def info(self, template: str, *values: object, option: str = "") -> None:
        """Say how something was done."""
        self.append(info(template, *values, option=option))

    def warn(self, template: str, *values: object, option: str = "") -> None:
        """Say that something was lost, or is in doubt."""
        self.append(warning(template, *values, option=option))

    def warn_at(self, lines: ArrayLike, template: str, *values: object) -> None:
        """Warn if there are any such lines. The template's last place takes their numbers."""
        if np.size(lines):
            self.warn(template, *values, wording.lines(lines))

    def skipped(self, lines: ArrayLike, noun: str, why: str = "") -> None:
        """Warn that these lines were left out, if there are any. Each of them is one `noun`."""
        self.warn_at(lines, "Skipped {}: {}.", f"{wording.count(np.size(lines), noun)} {why}".strip())
