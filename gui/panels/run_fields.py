"""Fields that say what the next run is of, and when it ends."""

from typing import Any

from PySide6.QtWidgets import QLineEdit, QWidget

from tauscope.core.errors import InputError
from tauscope.core.units import parse_positive
from tauscope.gui.widgets.controls import Choice, described, row

_ENDINGS = (("request", "On Stop"), ("count", "Readings"), ("duration", "Duration"))
_USUAL_LIMITS = {"count": "1000", "duration": "10 min"}


class RunFields:
    """Fields whose texts go into the run's file and its report. The panel lays them out."""

    def __init__(self) -> None:
        tip = "The unit under test. It names the run, its file and its report."
        self.device = described(QLineEdit(), "Device", tip)
        tip = "The reference that feeds the counter"
        self.compared_with = described(QLineEdit(placeholderText="Such as GPSDO 2"), "Compared with", tip)
        tip = "Anything else that the report should say about this run"
        self.notes = described(QLineEdit(), "Notes", tip)
        self.ending = Choice("End the run", _ENDINGS)
        self.limit = described(QLineEdit(), "Readings or duration")
        self.ending.currentIndexChanged.connect(self._follow_ending)
        self._ending_row = row(self.ending, self.limit, grows=self.limit)
        self.follow_setup(False)

    def rows(self) -> dict[str, QWidget]:
        """Return the fields other than the device, by their labels."""
        return {"Against": self.compared_with, "Notes": self.notes, "End": self._ending_row}

    def follow_setup(self, loaded: bool) -> None:
        """Adapt to whether a set-up is loaded. One decides when the run ends, and starts it on Enter."""
        self._in_setup = loaded
        self.device.setPlaceholderText("Serial number, then Enter" if loaded else "Such as OCXO SN 0412")
        self.set_locked(False)

    def set_locked(self, locked: bool) -> None:
        for field in (self.device, self.compared_with, self.notes):
            field.setReadOnly(locked)
        self.ending.setEnabled(not (locked or self._in_setup))
        self._follow_ending()

    def forget_unit(self) -> None:
        """Clear the serial number and the notes, which the next unit must not inherit."""
        self.device.clear()
        self.notes.clear()

    def labels(self) -> dict[str, str]:
        """Return the arguments of `Session.start` that describe the run."""
        fields = {"device": self.device, "compared_with": self.compared_with, "notes": self.notes}
        return {name: field.text().strip() for name, field in fields.items()}

    def end(self) -> dict[str, Any]:
        """Return the arguments of `Session.start` that end the run."""
        text = self.limit.text().strip() or self.limit.placeholderText()
        if self.ending.key() == "duration":
            return {"duration_s": parse_positive(text, "s")}
        if self.ending.key() == "count":
            if not (count := parse_positive(text)).is_integer():
                raise InputError(f"The number of readings must be whole, not {text}.")
            return {"count": int(count)}
        return {}

    def typed(self) -> dict[str, str]:
        """Return what is worth keeping until the next start of the program."""
        return {
            "compared_with": self.compared_with.text(),
            "ending": self.ending.key(),
            "limit": self.limit.text(),
        }

    def restore(self, typed: dict[str, str]) -> None:
        self.compared_with.setText(typed.get("compared_with", ""))
        self.ending.select(typed.get("ending", ""))
        self.limit.setText(typed.get("limit", ""))

    def _follow_ending(self) -> None:
        self.limit.setEnabled(self.ending.key() in _USUAL_LIMITS and self.ending.isEnabled())
        self.limit.setPlaceholderText(_USUAL_LIMITS.get(self.ending.key(), ""))
