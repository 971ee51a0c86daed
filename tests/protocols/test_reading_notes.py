"""Commands that use a file say what they assumed about it."""

from ssmrig.protocols.cli._reading import Reading


def test_an_assumption_is_printed_once_and_a_plain_file_is_read_quietly(tmp_path, capsys):
    paths = [tmp_path / name for name in ("plain.csv", "a.csv", "b.csv")]
    for path, time in zip(paths, ("t [s]", "t", "t"), strict=True):
        path.write_text(f"{time},v\n0,1.5\n0.1,-0.5\n0.2,0.25\n")

    Reading().load(paths[0], each_with="decays")
    assert capsys.readouterr().err == ""

    Reading().load(*paths, each_with="decays")
    (line,) = capsys.readouterr().err.splitlines()
    assert "a.csv and 1 more" in line
    assert "--unit 1=ms" in line
