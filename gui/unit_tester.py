"""With a set-up loaded, this tests one unit after another: warm-up, run, verdict, and a report filed."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication

from tauscope.core.errors import TauscopeError
from tauscope.core.notice import Notice
from tauscope.core.units import format_duration
from tauscope.core.views.verdict_words import verdict_words
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.setup_file import Setup, read_setup
from tauscope.gui.panels.counter_list import CounterList
from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.panels.result_strip import OUTCOME_TONES
from tauscope.gui.panels.setup_box import SetupBox
from tauscope.gui.widgets.status import Activity
from tauscope.gui.widgets.theme import Tone
from tauscope.gui.widgets.wording import for_the_window

if TYPE_CHECKING:
    from tauscope.gui.report.filing import Filed

_WORST_FIRST = ("error", "warning", "quiet", "good")


class UnitTester(QObject):
    applied = Signal(object)
    """It carries the set-up whose limits the window is to show."""

    def __init__(self, box: SetupBox, counters: CounterList, activity: Activity) -> None:
        super().__init__(box)
        self._box, self._counters, self._activity = box, counters, activity
        self.setup: Setup | None = None
        self.path: Path | None = None
        self.panel: CounterPanel | None = None
        self._awaited = ""
        """This is the device whose run has been asked for, and has not yet begun."""
        self._runs: list[Run] = []
        """These are the unit's runs. A stream has one for each channel, and each gets a report."""
        self._outcomes: list[tuple[str, Tone]] = []
        box.unload_asked.connect(self.unload)

    def load(self, path: Path) -> None:
        """Use the set-up in `path`. If it can't be read, the box says why, and the last one stays."""
        try:
            if self._awaited or self._runs:
                raise TauscopeError(
                    "A unit is being tested: let it finish, or stop it, before another set-up."
                )
            setup = read_setup(path)
        except TauscopeError as error:
            self._box.message.say(for_the_window(str(error)), "error")
            return
        self.unload()
        self.setup, self.path = setup, path.absolute()
        panel = self.panel = self._counters.panel_for(setup.counter, setup.address)
        panel.start_unit = partial(self._start, setup, panel)
        panel.fields.follow_setup(True)
        panel.fields.compared_with.setText(setup.reference or panel.fields.compared_with.text())
        if panel.session.status().state in ("ready", "monitoring"):
            panel.configure(setup.counter_settings())
        panel.device.setFocus()
        self._box.show_setup(setup.name)
        self.applied.emit(setup)

    def unload(self) -> None:
        if self.panel and self.panel in self._counters.panels:
            self.panel.start_unit = None
            self.panel.fields.follow_setup(False)
        self.setup = self.path = self.panel = None
        self._runs, self._awaited = [], ""
        self._box.show_setup(None)

    def watch(self, run: Run, panel: CounterPanel) -> None:
        """Take note of a run that has begun. If it is a unit's, its report is filed when it ends."""
        if panel is self.panel and run.header.device:
            self._runs, self._awaited = [*self._runs, run], ""

    def refresh(self) -> None:
        setup, panel = self.setup, self.panel
        if setup is None or panel is None:
            return
        if panel not in self._counters.panels:
            self.unload()
        elif self._runs and all(run.finished for run in self._runs):
            runs, self._runs, self._outcomes = self._runs, [], []
            for run in runs:
                self._finish(setup, panel, run)
        elif self._runs or (self._awaited and panel.starting):
            device = self._runs[0].header.device if self._runs else self._awaited
            doing = {"warming": "warming up", "running": "measuring"}.get(
                panel.session.status().state, "waiting"
            )
            left_s = panel.session.time_left_s()
            left = "" if left_s is None else f", {format_duration(round(left_s))} left"
            self._box.message.say(f"{device}: {doing}{left}.")
        elif self._awaited:
            why = "it was stopped" if panel.stopped_by_hand else "the counter's panel says why"
            self._box.message.say(f"{self._awaited} was not tested: {why}.", "warning")
            self._awaited = ""

    def _start(self, setup: Setup, panel: CounterPanel) -> None:
        if panel.starting:
            return
        labels = panel.fields.labels()
        if not labels["device"]:
            panel.tell(Notice("Type the unit's serial number as the Device first.", "warning"))
            panel.device.setFocus()
        elif panel.connect_counter():
            self.applied.emit(setup)  # What the window judges is then what the report will judge.
            self._awaited, panel.stopped_by_hand = labels["device"], False
            self._box.offer_report(None)
            panel.configure(setup.counter_settings())
            notes = "\n".join(filter(None, [setup.notes, labels["notes"]]))
            panel.start(
                duration_s=setup.duration_s, warm_up_s=setup.warm_up_s, folder=setup.folder, notes=notes
            )

    def _finish(self, setup: Setup, panel: CounterPanel, run: Run) -> None:
        from tauscope.gui.report.filing import file_report

        device = run.header.device
        panel.device.setFocus()
        if panel.stopped_by_hand:
            self._box.message.say(f"{device} was stopped early, so no report is filed.", "warning")
            return
        self._box.message.say(f"{device}: writing the report…")
        task = self._activity.run(f"Filing {device}", partial(file_report, setup, run, for_the_window))
        task.done.connect(self._show_filed)
        task.failed.connect(
            lambda error: self._box.message.say(f"{device}: {for_the_window(error)}", "error")
        )
        task.cancelled.connect(lambda: self._box.message.say(f"{device}: no report is filed.", "warning"))

    def _show_filed(self, filed: "Filed") -> None:
        verdict, provenance = filed.assessment.verdict, filed.assessment.record.provenance
        tag = provenance.channel_tag
        device = f"{provenance.device} ch{tag}" if tag else provenance.device
        outcome = f"{verdict_words(verdict)}. " if verdict else ""
        self._outcomes.append((f"{device}: {outcome}", OUTCOME_TONES[verdict.outcome] if verdict else "good"))
        # One channel's pass must not hide another's failure.
        worst = min((tone for _, tone in self._outcomes), key=_WORST_FIRST.index)
        said = "".join(sorted(text for text, _ in self._outcomes))
        self._box.message.say(f"{said}Filed as {filed.path.name}", worst)
        self._box.offer_report(filed.path)
        QApplication.alert(self._box.window())
