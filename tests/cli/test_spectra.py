import json

import numpy as np
import pytest
from pypdf import PdfReader

from tauscope.cli.main import main


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """This is 20 ps of white phase noise with a line of 50 s, and four times the noise for a while."""
    x = 20e-12 * np.random.default_rng(1).standard_normal(3000)
    x[1800:2000] *= 4
    x += 1e-10 * np.sin(2 * np.pi * np.arange(x.size) / 50)
    path = tmp_path_factory.mktemp("log") / "log.txt"
    np.savetxt(path, x, header="kind: phase\ntau0_s: 1")
    return str(path)


def test_analyze_gives_them_only_on_request(log, capsys):
    def printed(*options):
        assert main(["analyze", log, *options]) == 0
        return capsys.readouterr().out

    assert not {"spectrum", "dynamic"} & set(json.loads(printed("--json")))
    document = json.loads(printed("--json", "--spectrum", "--nominal", "10MHz", "--dynamic-window", "2min"))
    spectrum, dynamic = document["spectrum"], document["dynamic"]
    assert len(spectrum["f_hz"]) == len(spectrum["s_y"]) == len(spectrum["l_dbc"]) > 30
    assert np.median(spectrum["l_dbc"]) == pytest.approx(-58.02 + 3, abs=1.5)
    assert spectrum["lines"][0]["period_s"] == pytest.approx(50, rel=0.01)
    assert dynamic["window_s"] == 120 and np.shape(dynamic["value"]) == (7, len(dynamic["time_s"]))
    text = " ".join(printed("--spectrum", "--dynamic").split())
    assert f"{spectrum['f_hz'][0]:.4e} {spectrum['s_y'][0]:.4e} {spectrum['s_y_low'][0]:.4e}" in text
    for words in ("mHz, period ", "alias", "need the carrier", "not a measurement", "The worst stretch"):
        assert words in text


def test_the_report_adds_small_vector_plots_and_keeps_its_first_page(qapp, log, tmp_path, capsys):
    plain, full = tmp_path / "plain.pdf", tmp_path / "full.pdf"
    assert main(["report", log, "--nominal", "1e7", "-o", str(plain)]) == 0
    assert main(["report", log, "--nominal", "1e7", "-o", str(full), "--spectrum", "--dynamic"]) == 0
    before, after = ([page.extract_text() for page in PdfReader(path).pages] for path in (plain, full))
    steady = [
        [line for line in texts[0].splitlines() if "UTC" not in line and "Page" not in line]
        for texts in (before, after)
    ]
    assert steady[0] == steady[1]
    for words in ("L(f) (dBc/Hz)", "Sy (1/Hz)", "mHz, period ", "Dynamic ADEV", "The worst stretch"):
        assert words in " ".join(" ".join(after).split()) and words not in " ".join(before)
    assert full.stat().st_size < plain.stat().st_size + 60_000
    assert main(["report", log, "-o", str(tmp_path / "rows.csv"), "--spectrum"]) == 1
    assert "no room for --spectrum" in capsys.readouterr().err
