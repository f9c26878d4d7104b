"""The menus, and the buttons beside them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QUrl
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu

from tauscope.core.analysis.verdicts.gate_ratio import two_gates_finding
from tauscope.core.errors import InputError
from tauscope.core.jobs.job import with_two_gates
from tauscope.core.storage import log_folder, runs_folder
from tauscope.core.views.sigma_chart import AS_MEASURED
from tauscope.core.views.view import ON
from tauscope.drivers.app_log import log_traffic
from tauscope.gui.dialog_keeper import DialogKeeper
from tauscope.gui.parts import Parts
from tauscope.gui.plots.tab import Tab
from tauscope.gui.widgets.controls import action, button, row
from tauscope.gui.widgets.theme import Tone, set_theme

_RUN_KEYS = {"first": "F5", "second": "F6"}
"""Keys that start and stop the counters in the first panels."""


class Menus(QObject):
    def __init__(self, window: QMainWindow, parts: Parts, dialogs: DialogKeeper) -> None:
        super().__init__(window)
        self._window = window
        self._parts = parts
        self._dialogs = dialogs
        self.actions: dict[str, QAction] = {}
        """The menus' own items by their text, without the & and the dots."""
        bar = window.menuBar()
        self._fill_file(bar.addMenu("&File"))
        self._fill_edit(bar.addMenu("&Edit"))
        self._fill_view(bar.addMenu("&View"))
        self._fill_tools(bar.addMenu("&Tools"))
        self._fill_simulate(bar.addMenu("&Simulate"))
        self._fill_help(bar.addMenu("&Help"))
        quick = (button(self.actions[name]) for name in ("Open", "Limits", "Export", "Calculator"))
        room = parts.activity.sizePolicy()
        room.setRetainSizeWhenHidden(True)
        parts.activity.setSizePolicy(room)
        self._corner = row(parts.activity, *quick)
        bar.setNativeMenuBar(False)  # The buttons beside it need it in the window.
        bar.setCornerWidget(self._corner)

    def follow_selection(self) -> None:
        workspace = self._parts.workspace
        self.subtract_floor.setChecked(
            (workspace.selected.job if workspace.selected else workspace.next_job).subtract_floor
        )

    def _switch_floor(self) -> None:
        workspace = self._parts.workspace
        change = partial(replace, subtract_floor=self.subtract_floor.isChecked())
        if not workspace.selection:
            workspace.next_job = change(workspace.next_job)
        workspace.change_jobs(workspace.selection, change)

    def _add(
        self,
        menu: QMenu,
        text: str,
        use: Callable[[], object],
        tip: str = "",
        keys: str = "",
        *,
        toggle: bool = False,
    ) -> QAction:
        made = action(self._window, text, use, tip, keys, toggle=toggle)
        self.actions[text.replace("&", "").rstrip("…")] = made
        menu.addAction(made)
        menu.setToolTipsVisible(True)
        return made

    def _fill_file(self, menu: QMenu) -> None:
        parts = self._parts
        dialogs = self._dialogs
        self._add(menu, "&Open…", parts.opener.choose, "Open a saved run or a log of readings", "Ctrl+O")
        menu.addMenu(parts.opener.recent_menu)
        self._add(menu, "Runs &folder", lambda: self._show_folder(runs_folder()), "Where runs are saved")
        menu.addSeparator()
        menu.addActions([parts.setup_box.load, parts.setup_box.save, parts.setup_box.unload])
        menu.addSeparator()
        self._add(
            menu, "&Export…", dialogs.export, "Write a report, a plot, a table or the readings", "Ctrl+E"
        )
        self._add(menu, "Lab &name and logo…", dialogs.lab, "They head every report")
        menu.addSeparator()
        self._add(menu, "&Quit", self._window.close, keys="Ctrl+Q")

    def _fill_edit(self, menu: QMenu) -> None:
        trace = self._parts.trace_view
        table = self._parts.run_table
        clean = trace.clean_bar
        menu.addActions([clean.undo, clean.redo])
        menu.addSeparator()
        menu.addActions([trace.cleaning, clean.outliers, clean.flagged, clean.offset, clean.drift])
        menu.addSeparator()
        menu.addActions([table.stop, table.rename, table.read_as, table.remove])
        menu.addSeparator()
        for tab in self._parts.plots.tabs.values():
            keys = "Ctrl+Shift+C" if tab is self._parts.sigma_view else ""
            self._add(
                menu, f"Copy {tab.view.title} plot", partial(self._copy, tab), "As a picture, for print", keys
            )

    def _fill_view(self, menu: QMenu) -> None:
        parts = self._parts
        menu.addActions([parts.run_table.show_only, parts.run_table.show_all])
        menu.addSeparator()
        menu.addMenu(parts.sigma_view.also_menu)
        menu.addAction(parts.arrangement.values_shown)
        tip = "What the curve truly is, and how a point weights time"
        self._add(menu, "&Why this curve…", self._dialogs.why, tip)
        menu.addSeparator()
        axes = menu.addMenu("A&xes")
        for tab in parts.plots.tabs.values():
            self._add(axes, f"{tab.view.title}…", partial(self._ask_limits, tab))
        self._add(
            menu, "Reset &zoom", parts.plots.reset_zoom, "A double click does that for one plot", "Ctrl+0"
        )
        menu.addSeparator()
        group = QActionGroup(self)
        for name in ("system", "light", "dark"):
            item = self._add(menu, f"{name.capitalize()} theme", partial(self._set_theme, name))
            item.setCheckable(True)
            item.setChecked(name == parts.preferences.theme)
            group.addAction(item)

    def _fill_tools(self, menu: QMenu) -> None:
        parts = self._parts
        dialogs = self._dialogs
        self._add(
            menu,
            "&Limits…",
            dialogs.limits,
            "Hold the selected runs to limits on σ(τ), offset and drift, or on each reading",
            "Ctrl+L",
        )
        self._add(
            menu, "&Calculator…", dialogs.calculator, "A counter's resolution, from its data sheet", "Ctrl+R"
        )
        menu.addSeparator()
        self._add(menu, "&Difference of two runs…", dialogs.difference, "What two runs share cancels")
        self._add(menu, "Three-cornered &hat…", dialogs.hat, "The stability of each of three clocks")
        tip = "Select two runs of one unit, one at twice the other's gate, to see if its noise is phase noise"
        self._add(menu, "Two-&gate check", self._check_two_gates, tip)
        menu.addSeparator()
        self._add(menu, "Chec&k my counter…", dialogs.check, "Try each assumption that the driver makes")
        self._add(
            menu, "&Identify my counter…", dialogs.identify, "Measure whether it is of the Π or the Λ type"
        )
        self._add(
            menu, "Measure the &floor…", dialogs.floor, "Measure the counter's own noise, to subtract it"
        )
        tip = "For the selected runs. With none selected, for the runs that are started from now on."
        self.subtract_floor = self._add(menu, "&Subtract a measured floor", self._switch_floor, tip)
        self.subtract_floor.setCheckable(True)
        menu.addSeparator()
        menu.addMenu(parts.counters.add_menu)
        for index, (place, keys) in enumerate(_RUN_KEYS.items()):
            self._add(menu, f"Start or stop the {place} counter", partial(self._toggle_run, index), keys=keys)

    def _fill_simulate(self, menu: QMenu) -> None:
        self._add(
            menu,
            "&Demo counters",
            self._parts.simulations.start_demo,
            "Two emulated counters on one oscillator",
        )
        self._add(
            menu, "Simulated &counter…", self._dialogs.simulate, "Any estimator, gate, dead time and noise"
        )
        self._add(
            menu, "The &paper's effect", self._show_paper_effect, "Ideal Π and Λ counters beside the truth"
        )

    def _fill_help(self, menu: QMenu) -> None:
        tip = "Write every line to and from the counters in the log file"
        traffic = self._add(
            menu, "Log bus &traffic", lambda: log_traffic(traffic.isChecked()), tip, toggle=True
        )
        self._add(
            menu, "&Log folder", lambda: self._show_folder(log_folder()), "Where errors are written down"
        )
        self._add(menu, "&About Tauscope", self._dialogs.about)

    def _check_two_gates(self) -> None:
        workspace = self._parts.workspace
        entries = workspace.selection
        records = [entry.record for entry in entries if entry.record]
        try:
            if len(entries) != 2 or len(records) != 2:
                raise InputError("Select two runs of one unit, one at twice the other's gate.")
            check = with_two_gates(entries[0].job, *records).two_gates
        except InputError as error:
            self._parts.banner.say(str(error), "warning")
            return
        assert check
        workspace.change_jobs(entries, partial(replace, two_gates=check))
        finding = two_gates_finding(check, records[0].window.estimator)
        tone: Tone = "good" if finding.noise == "frequency" else "warning"
        self._parts.banner.say(f"{finding.text} That is kept with both runs.", tone)

    def _toggle_run(self, index: int) -> None:
        for panel in self._parts.panels[index : index + 1]:
            self._parts.watcher.toggle_run(panel)

    def _show_paper_effect(self) -> None:
        sigma = self._parts.sigma_view
        sigma.stat.select("oadev")
        sigma.also["mdev"].setChecked(True)
        self._parts.workspace.choose(AS_MEASURED, ON)
        self._parts.simulations.show_paper_effect()

    def _ask_limits(self, tab: Tab) -> None:
        self._parts.plots.bring_forward(tab.view.key)
        if not tab.plot.ask_limits():
            self._parts.banner.say(f"The {tab.view.title} plot is empty so far.", "warning", passing=True)

    def _copy(self, tab: Tab) -> None:
        from tauscope.gui.plots.pictures import as_image

        if runs := tab.plotted():
            QApplication.clipboard().setImage(as_image(tab.view.figure(runs, tab.look(), name_runs=True)))
            self._parts.banner.say("The plot is on the clipboard.", "good")
        else:
            text = f"There is nothing to copy: show the {tab.view.title} plot first."
            self._parts.banner.say(text, "warning", passing=True)

    def _set_theme(self, name: str) -> None:
        self._parts.preferences.theme = name
        set_theme(name)

    def _show_folder(self, folder: Path) -> None:
        if not (folder.is_dir() and QDesktopServices.openUrl(QUrl.fromLocalFile(folder))):
            self._parts.banner.say(f"The folder is {folder}", "quiet")
