"""The manual's links resolve, and it names all that the product offers and nothing else."""

import inspect
import re
from importlib import import_module

import pytest
from typer.main import get_command

from ssmrig.protocols.cli import app

FOLDERS = ("acquisition", "drivers", "protocols", "reduction", "simulators")
FLAGS = {
    name: {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
    for name, command in get_command(app).commands.items()
}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page)


def spans(text):
    return re.findall(r"`([^`]+)`", prose(text))


def words_in_code(text):
    return set(re.findall(r"[\w-]+", " ".join(spans(text))))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page(pages, root):
    assert set(pages) == {"README.md", *(f"docs/{path.name}" for path in root.glob("docs/*.md"))}


def test_links_resolve(pages, root):
    for name, page in pages.items():
        for link in re.findall(r"\]\(([^)]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = (root / name).parent / path if path else root / name
            assert target.is_file(), (name, link)
            assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), (name, link)


def test_the_files_and_modules_that_it_names_exist(pages, root):
    for name, page in pages.items():
        for path in re.findall(
            r"(?<![\w./])(?:tests|examples|drivers|acquisition|reduction|protocols)/[\w/.-]*\w", page
        ):
            assert (root / path).exists(), (name, path)
    for module in re.findall(r"`(_[\w/.]+)`", pages["docs/method.md"]):
        assert (root / "reduction" / module).is_file(), module


def test_the_warnings_are_those_of_the_source(pages, root):
    source = "".join(path.read_text(encoding="utf-8") for f in FOLDERS for path in root.glob(f"{f}/**/*.py"))
    tables = pages["docs/warnings.md"].partition("## Flags")[0]
    documented = re.findall(r"(?m)^\| `([\w-]+)` \| .+ \| .+ \|$", tables)
    assert set(documented) == set(re.findall(r'Notice\(\s*"([\w-]+)"', source))


@pytest.mark.parametrize("command", FLAGS)
def test_each_command_is_listed_with_its_flags(pages, command):
    page = pages["docs/commands.md"]
    row = re.search(rf"(?m)^\| `{command}\b.*", page)[0]
    common = words_in_code(re.sub(r"(?m)^\|.*", "", page))
    listed = {word for word in words_in_code(row) if word.startswith("--")}
    assert FLAGS[command] - common <= listed <= FLAGS[command]


def test_commands_and_flags_in_the_prose_exist(pages):
    every_flag = {"--help", "--version"}.union(*FLAGS.values())
    for name, page in pages.items():
        for span in spans(page):
            flags = set(re.findall(r"--[\w-]+", span))
            if command := re.match(r"ssmrig ([a-z]+)", span):
                assert flags <= FLAGS[command[1]], (name, span)
            elif name != "docs/performance.md":  # whose flags are the benchmarks'
                assert flags <= every_flag, (name, span)


@pytest.mark.parametrize("folder", FOLDERS)
def test_each_public_name_is_listed_with_its_arguments_and_members(pages, folder):
    section = pages["docs/python.md"].partition(f"## ssmrig.{folder}\n")[2].partition("\n## ")[0]
    module = import_module(f"ssmrig.{folder}")
    names = set(module.__all__)
    for value in (getattr(module, name) for name in module.__all__):
        if inspect.isclass(value):
            names |= {*vars(value), *inspect.get_annotations(value)}
        else:
            names |= set(inspect.signature(value).parameters)
    assert {name for name in names if not name.startswith("_")} - words_in_code(section) == set()
