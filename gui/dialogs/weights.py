"""Why this curve: how one point of σ(τ) weights time, beside how its statistic is defined to."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QDialog, QLabel, QVBoxLayout, QWidget

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.charts.chart import Chart, DataSeries, Key, Scale
from tauscope.core.record import ESTIMATOR_NAMES, Floats, Record, Window
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.deviations import weight_function
from tauscope.core.stats.statistics import all_statistics, statistic_of
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.linear_filter import Average
from tauscope.core.units import format_quantity
from tauscope.gui.dialogs.forms import ChartWithLegend, form_row, hbox, vbox
from tauscope.gui.widgets.controls import Choice, MessageArea, Text, dialog_buttons
from tauscope.gui.widgets.theme import ink, run_colour
from tauscope.gui.widgets.wording import for_the_window

_DASHES = (4.0, 3.0)
_EXPLANATION_LINES = 5
_FIRST_FACTORS = 8
"""Factors listed one by one before the octaves, since the shapes change quickly at first."""
_MARGIN = 0.1
"""Share of τ that a chart shows beyond the last weight."""
_READING_SHAPES = {"pi": "rectangle", "lambda": "triangle", "triangle": "triangle", "omega": "parabola"}
_IDEAL_SHAPES = {"plain": "a rectangle", "staircase": "a triangle", "parabola": "a parabola"}


def _charts(statistic: Statistic, window: Window, m: int) -> tuple[Chart, Chart] | None:
    """Chart one average over τ, and the whole term that is squared. Return None if there are no weights."""
    weights = weight_function(statistic.key, window, m)
    if weights is None:
        return None
    tau_s = statistic.tau_s(m, window.period_s)
    time = weights.time_s / tau_s
    colour = run_colour(0).name()
    ideal_colour = ink().name()
    keys = (Key("these readings", colour, ()), Key(f"{statistic.name} as defined", ideal_colour, _DASHES))

    def chart(actual: Floats, ideal: Floats) -> Chart:
        used = time[(actual != 0) | (ideal != 0)]
        near = time <= used.max() + _MARGIN
        series = (
            DataSeries(time[near], actual[near] * tau_s, colour, width=2.0),
            DataSeries(time[near], ideal[near] * tau_s, ideal_colour, _DASHES),
        )
        return Chart(Scale("Time ÷ τ"), Scale("Weight on frequency × τ"), series, (keys,))

    return chart(weights.actual_average, weights.ideal_average), chart(weights.actual, weights.ideal)


def _titled(figure: ChartWithLegend) -> QVBoxLayout:
    return vbox(QLabel(f"<b>{figure.view.accessibleName()}</b>"), (figure, 1))


class WeightsView(QDialog):
    """Dialog that shows one run's weights, for the statistic and τ that the operator chooses."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Why this curve")
        self._window: Window | None = None
        self._points = 0
        self.run = Text("Choose a run to see its weight function.")
        self.stat = Choice("Statistic", [(each.key, each.name) for each in all_statistics()])
        self.tau = Choice("τ")
        self.tau.setMinimumContentsLength(22)
        self.average = ChartWithLegend("One average over τ")
        self.term = ChartWithLegend("The term that is squared")
        self.curve_text = MessageArea(_EXPLANATION_LINES)
        self._assessment: Assessment | None = None
        self.explanation = Text()
        self.explanation.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        self.explanation.setAlignment(Qt.AlignmentFlag.AlignTop)

        choosers = form_row({"&Statistic": self.stat, "&Averaging time τ": self.tau})
        choosers.insertWidget(0, self.run, 1)
        plots = hbox((_titled(self.average), 2), (_titled(self.term), 3))
        buttons = dialog_buttons(self, "Close")
        self.setLayout(vbox(choosers, self.curve_text, (plots, 1), self.explanation, buttons))
        self.resize(960, 560)
        self.stat.currentIndexChanged.connect(lambda: self._list_taus(int(self.tau.key() or 1)))
        self.term.restyled.connect(self._draw)
        self.tau.currentIndexChanged.connect(self._draw)

    def show_point(self, record: Record, stat: str, m: int) -> None:
        """Show `stat` at the factor m of `record`, and bring the window up."""
        self._assessment = None
        self._show_record(record, stat, m)
        self.show()
        self.raise_()
        self.tau.setFocus()

    def follow(self, assessment: Assessment) -> None:
        """Explain this run's curve, at the statistic and the factor that are chosen."""
        shown = self._assessment.record if self._assessment else None
        self._assessment = assessment
        record = assessment.record
        if shown is None or shown.name != record.name or shown.window.estimator != record.window.estimator:
            self._show_record(record, self.stat.key(), int(self.tau.key() or 1))
        self._explain_curve()

    def hideEvent(self, event: QHideEvent) -> None:
        self._assessment = None  # Or a run that is removed would stay in memory.

    def _explain_curve(self) -> None:
        curve = self._assessment.curve(self.stat.key()) if self._assessment else None
        texts = (curve.summary, curve.explanation) if curve else ()
        self.curve_text.say(" ".join(map(for_the_window, texts)))

    def _show_record(self, record: Record, stat: str, m: int) -> None:
        window = record.window
        self._window = window
        self._points = record.values.size if record.is_phase else record.values.size + 1
        readings = "phase data" if record.is_phase else ESTIMATOR_NAMES[window.estimator]
        readings += ", assumed" if window.assumed else ""
        if not record.is_phase:
            readings += f", gate {format_quantity(window.gate_s, 's')}"
            readings += f", dead time {format_quantity(window.dead_time_s, 's', 2)}"
        self.run.say(f"{record.name or 'This run'}: {readings}")
        with QSignalBlocker(self.stat):
            self.stat.select(stat)
        self._list_taus(m)

    def _list_taus(self, chosen: int) -> None:
        if self._window is None:
            return
        period_s = self._window.period_s
        factors = statistic_of(self.stat.key()).factors
        octaves = factors.chosen("octave", self._points, period_s)
        first = range(factors.first, factors.first + _FIRST_FACTORS * factors.step, factors.step)
        chosen = factors.nearest(chosen)
        taus = {m: format_quantity(factors.tau_s(m, period_s), "s") for m in {chosen, *first, *octaves}}
        self.tau.set_options([(str(m), f"{taus[m]}  (m = {m})") for m in sorted(taus)], str(chosen))
        self._draw()

    def _draw(self) -> None:
        if self._window is None:
            return
        self._explain_curve()
        statistic = statistic_of(self.stat.key())
        m = int(self.tau.key())
        charts = _charts(statistic, self._window, m)
        blank = Chart(Scale(""), Scale(""))
        for view, chart in zip((self.average, self.term), charts or (blank, blank), strict=True):
            view.show_chart(chart)
        if statistic.linear_filter is None:
            text = f"{statistic.name} is not the rms of a weighted average, so it has no weight function."
        elif charts:
            text = _explain(statistic, statistic.linear_filter.average, self._window, m)
        else:
            text = "The gate is out of all proportion to the time between readings: check both."
        self.explanation.say(text)


def _explain(statistic: Statistic, average: Average, window: Window, m: int) -> str:
    name = statistic.name
    shape = Shape.of(window)
    measured = statistic.measures(shape, m)
    ideal = _IDEAL_SHAPES[average]
    if measured == statistic.key:
        text = f"This point is true {name}"
        if shape.is_plain and average != "plain":
            return f"{text}. Its steps come from sampling once a period, and tend to {ideal} as τ grows."
        return f"{text}: the readings weight time just as it is defined to."
    text = f"{name} is defined with {ideal}, but these readings make {_actual_shape(shape, average, m)}."
    if measured is not None:
        return f"{text} So the {name} formula gives {statistic_of(measured).name} here, exactly."
    text += f" So this point is not true {name}"
    if shape.is_seamless:
        return f"{text}, though the two shapes draw together as τ grows."
    text += ". Slow noise and drift don't feel the ripple at long τ, but white noise does."
    weights = weight_function(statistic.key, window, m)
    if weights and weights.smoothed:
        text += " The teeth are too many to draw here: the line is their mean."
    return text


def _actual_shape(shape: Shape, average: Average, m: int) -> str:
    one = _READING_SHAPES[shape.estimator]
    if m == 1:
        return f"a {one} {'two gates' if shape.estimator == 'lambda' else 'one gate'} wide"
    if shape.is_seamless:
        return "a trapezium" if average == "plain" else "a chain of straight lines"
    return f"a comb of {one}s"
