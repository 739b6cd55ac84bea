import sys

from daq.cli.terminal import print_table

ROWS = [("pid", 1.5, "Holds a measurement at its set-point, with gains in the units of its channels."), ("x", 20.0, "")]


def test_a_long_last_column_wraps_within_itself_on_a_terminal_and_never_in_a_pipe(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    print_table(ROWS)
    assert len(capsys.readouterr().out.splitlines()) == 2
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_table(ROWS)
    assert capsys.readouterr().out.splitlines() == [
        "pid  1.5  Holds a measurement at its set-point,",
        "          with gains in the units of its channels.",
        "x     20",
    ]
