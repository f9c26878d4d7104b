"""The counters that have modes record in the window, which says what their readings are."""

from support.toy_counter import serving
from tauscope.drivers.counters.models import model_for


def test_each_records_from_its_panel_in_the_mode_that_is_chosen(operator):
    for counter, mode in (("53230a", "CONT: Λ, gap-free"), ("cnt90", "Regression: Ω")):
        panel = operator.window.counters.add(counter)
        with serving(model_for(counter)) as resource:
            operator.connect(panel, resource)
            operator.choose(panel.settings.fields["mode"], mode)
            panel.session.configure(gate_s=0.01)
            panel.start(count=12)
            operator.until(lambda panel=panel: (run := panel.session.status().run) and run.finished)
            panel.session.disconnect().result()
    operator.settle()
    assert [row["Readings"] for row in operator.table()] == ["Λ assumed · sim.", "Ω · sim."]
