"""What a run shows while it measures."""

import io

from rich.console import Console

from ssmrig.protocols.cli import _display


def screen(monkeypatch, **options):
    console = Console(file=io.StringIO(), width=100, _environ={"TERM": "xterm"}, **options)
    monkeypatch.setattr(_display, "console", console)
    return console.file


def test_a_log_gets_one_plain_line_a_minute(monkeypatch):
    log, now = screen(monkeypatch), 0
    show = _display.LogLines(lambda: now)
    for now in range(601):
        show("2/2 sweep", 0.5 + now / 1200, 93.0)  # resumed half way
    lines = [line.split(maxsplit=1)[1] for line in log.getvalue().splitlines()]
    assert len(lines) == 11
    assert lines[2] == "2/2 sweep   60%  93 mm/s  8 min left"
    assert lines[-1].endswith("done")


def test_a_log_that_cannot_be_written_does_not_end_the_run(monkeypatch):
    attempts = []

    def broken(text):
        attempts.append(text)
        raise BrokenPipeError

    screen(monkeypatch).write = broken
    _display.LogLines()("1/1 decay", 0.0, 0.0)
    assert attempts


def test_a_terminal_shows_step_amplitude_and_time_left(monkeypatch):
    terminal = screen(monkeypatch, force_terminal=True)
    with _display.showing_progress() as show:
        for fraction in (0.0, 0.1, 0.5):
            show("1/2 decay", fraction, 12.5)
    for expected in ("1/2 decay", "12.5 mm/s", " left"):
        assert expected in terminal.getvalue()
