import subprocess
import sys

from tauscope.cli.main import COMMANDS, main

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
