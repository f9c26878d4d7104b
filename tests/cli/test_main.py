import io
import subprocess
import sys
from pathlib import Path

from tauscope.cli.main import COMMANDS, main
from tauscope.drivers.app_log import flush_log

LOADED = """
import sys
from tauscope.cli.main import main
for words in [["--help"], *([name, "--help"] for name in sys.argv[1:])]:
    try:
        main(words)
    except SystemExit as end:
        assert end.code == 0
print(sorted({"PySide6", "numba"} & set(sys.modules)))
"""


def test_help_loads_neither_qt_nor_numba():
    output = subprocess.check_output(
        [sys.executable, "-X", "utf8", "-c", LOADED, *COMMANDS], encoding="utf-8"
    )
    assert output.count("usage: tauscope") == 1 + len(COMMANDS)
    assert output.splitlines()[-1] == "[]"


def test_a_misspelt_command_is_not_taken_for_a_file(capsys):
    assert main(["analyse", "run.tsv"]) == 1
    assert "Did you mean `tauscope analyze`?" in capsys.readouterr().err


def test_with_no_console_a_refusal_goes_to_the_log(monkeypatch, home):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["analyze", str(Path(__file__).parents[1] / "samples" / "run_v1.tsv")]) == 0
    sys.stderr.close()
    sys.stderr = None
    assert main(["missing.tsv"]) == 1
    sys.stdout.close()
    sys.stderr.close()
    flush_log()
    assert "There is no file missing.tsv" in (home / "logs" / "tauscope.log").read_text(encoding="utf-8")


def test_redirected_output_is_utf_8_whatever_the_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    assert main(["analyze", str(Path(__file__).parents[1] / "samples" / "run_v1.tsv")]) == 0
    assert "τ" in sys.stdout.buffer.getvalue().decode("utf-8")
