"""The example that reproduces the paper's figures, and the table of its results."""

import re
import runpy
import sys

import pytest


def test_oblique_beats_normal_by_what_the_manual_says(pages, root, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["paper_figures.py"])
    runpy.run_path(str(root / "examples" / "paper_figures.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    errors = {tuple(line.split()[:2]): numbers(line) for line in lines}

    for name in ("linear", "shaw-pierre", "cart"):
        assert (tmp_path / "paper-figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        pairs = list(zip(errors[name, "normal"], errors[name, "oblique"], strict=True))
        assert all(oblique < 0.8 * normal for normal, oblique in pairs)
        row = re.search(rf"(?m)^\| `{name}` .*", pages["docs/published.md"])[0]
        assert numbers(row) == pytest.approx([error for pair in pairs for error in pair], rel=0.1, abs=0.2)


def numbers(line):
    return [float(number) for number in re.findall(r"\d+\.\d+", line)]
