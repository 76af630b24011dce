"""Every example in the manual and in the docstrings runs, and every link leads somewhere.

A `pycon` block is a doctest. A `python` block is run, and must print what the `output` block after
it shows. In a `console` block, each command that starts with `exacthop` or `python` is run, and
must print what is shown; `$ cat FILE` shows a file, or makes it if it does not exist. Other blocks,
such as `sh`, are not run. The blocks of a page share a namespace and a folder.

A tutorial's pictures are those that its code saves. Each is stamped with a hash of that code, so
that a stale one is noticed. `EXACTHOP_REDRAW=1 pytest tests/test_docs.py` replaces them.
"""

import contextlib
import doctest
import hashlib
import importlib
import io
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import matplotlib.pyplot as plt
import pytest
from PIL import Image, PngImagePlugin

import exacthop

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(x.relative_to(ROOT).as_posix() for x in ROOT.glob("docs/**/*.md"))]
MODULES = ["exacthop", *(x.name for x in pkgutil.walk_packages(exacthop.__path__, "exacthop."))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PROGRAMS = {"exacthop": [sys.executable, "-m", "exacthop"], "python": [sys.executable]}

BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def blocks(text):
    """The language, first line and text of each fenced block."""
    for block in BLOCK.finditer(text):
        body = re.sub(f"(?m)^{block[1]}", "", block[3])
        yield block[2], text.count("\n", 0, block.start()) + 1, body


def run_doctest(test):
    report = []
    doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.append, clear_globs=False)
    return "".join(report)


def run_command(line, shown):
    """What is wrong with a command and the output shown for it; nothing if all is well."""
    program, *arguments = shlex.split(line.replace("\\\n", " "), comments=True)
    if program == "cat" and len(arguments) == 1:
        if not Path(arguments[0]).exists():
            Path(arguments[0]).write_text(shown, encoding="utf-8")
        printed, fits = Path(arguments[0]).read_text(encoding="utf-8"), True
    elif program in PROGRAMS:
        target = None
        if arguments[-2:-1] == [">"]:
            *arguments, _, target = arguments
        done = subprocess.run(
            PROGRAMS[program] + arguments,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            env={**os.environ, "PYTHONUTF8": "1", "COLUMNS": "80"},
            timeout=120,
        )
        if target:
            Path(target).write_text(done.stdout, encoding="utf-8")
        printed = done.stderr + ("" if target else done.stdout)
        fits = done.returncode == (2 if shown.startswith("exacthop: error") else 0)
    else:
        return f"$ {line}\ncannot be checked; put it in a sh block\n"
    if fits and doctest.OutputChecker().check_output(shown, printed, FLAGS):
        return ""
    return f"$ {line}\nshown:\n{shown}printed:\n{printed}\n"


def run_python(body, namespace, name, line):
    """What the code prints. A traceback gives the line of the page."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile("\n" * line + body, name, "exec"), namespace)
    return printed.getvalue()


def run_page(text, name):
    faults, namespace, printed = [], {"__name__": "__main__"}, ""
    for language, line, body in blocks(text):
        if language == "pycon" or body.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(body, {}, name, name, line)
            test.globs = namespace
            faults.append(run_doctest(test))
        elif language == "python":
            printed = run_python(body, namespace, name, line)
        elif language == "output":
            if not doctest.OutputChecker().check_output(body, printed, FLAGS):
                faults.append(f"{name}, line {line}\nshown:\n{body}printed:\n{printed}\n")
        elif language == "console":
            faults += [run_command(*command) for command in COMMAND.findall(body)]
    return "".join(faults)


def anchors(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ +(.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", prose):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if ":" not in path and (not target.exists() or (anchor and anchor not in anchors(target))):
            yield link


def pictures(page):
    links = re.findall(r"!\[[^]]*\]\(([^)]+)\)", page.read_text(encoding="utf-8"))
    return [page.parent / link for link in links]


def stale_pictures(page, folder, redraw):
    """The pictures of a page that are not from its present code, which has run in `folder`."""
    text = page.read_text(encoding="utf-8")
    code = "".join(body for language, _, body in blocks(text) if language == "python")
    stamp = hashlib.sha256(code.encode()).hexdigest()
    for picture in pictures(page):
        with Image.open(folder / picture.name) as drawn:
            if redraw:
                info = PngImagePlugin.PngInfo()
                info.add_text("Source", stamp)
                drawn.save(picture, pnginfo=info, optimize=True)
        with Image.open(picture) as kept:
            if kept.info.get("Source") != stamp:
                yield picture.name


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page(page, folder):
    faults = run_page((ROOT / page).read_text(encoding="utf-8"), page)
    assert not faults, faults
    if page.startswith("docs/tutorials/"):
        stale = list(stale_pictures(ROOT / page, folder, os.environ.get("EXACTHOP_REDRAW") == "1"))
        assert not stale, "the code has changed; run this test with EXACTHOP_REDRAW=1"


@pytest.mark.parametrize("page", PAGES)
def test_the_links_of_a_page(page):
    assert list(broken_links(ROOT / page)) == []


@pytest.mark.parametrize(("index", "within"), [("README.md", "docs/"), ("docs/index.md", "")])
def test_every_page_is_listed(index, within):
    """The pages of the proof are reached from its first."""
    text = (ROOT / index).read_text(encoding="utf-8")
    pages = [page.removeprefix("docs/") for page in PAGES[1:]]
    pages = [page for page in pages if not page.startswith(("index.", "proof-"))]
    assert [page for page in pages if f"]({within}{page})" not in text] == []


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto\w+:: exacthop\.(\w+)$", text, re.MULTILINE)
    assert sorted(listed) == sorted(set(exacthop.__all__) - {"__version__"})


def docstring_examples(name):
    """Those of a module, with its public classes, which give `exacthop` as their home."""
    module = importlib.import_module(name)
    tests = doctest.DocTestFinder().find(module) if name != "exacthop" else []
    if name == "exacthop":
        tests += doctest.DocTestFinder(recurse=False).find(module)
    source = (
        Path(module.__file__).read_text(encoding="utf-8") if module.__file__[-3:] == ".py" else ""
    )
    for title in re.findall(r"^class (\w+)", source, re.MULTILINE):
        if getattr(module, title).__module__ != name:
            finder = doctest.DocTestFinder()
            tests += finder.find(getattr(module, title), module=False, globs=vars(module))
    return [test for test in tests if test.examples], len(re.findall(r"(?m)^ *>>> ", source))


# The wide kernels repeat the others, and only some processors can import them.
@pytest.mark.parametrize("name", [name for name in MODULES if "_avx" not in name])
def test_the_examples_of_a_module(name, folder):
    tests, written = docstring_examples(name)
    assert sum(len(test.examples) for test in tests) >= written, "some examples were not found"
    faults = "".join(map(run_doctest, tests))
    assert not faults, faults


def test_a_wrong_page_is_noticed(folder):
    assert "Expected" in run_page("```pycon\n>>> 1 + 1\n3\n```\n", "page")
    assert "printed:\n2" in run_page('```console\n$ python -c "print(2)"\n3\n```\n', "page")
    assert "printed:\n2" in run_page("```python\nprint(2)\n```\n```output\n3\n```\n", "page")
    page = folder / "page.md"
    page.write_text("# A title\n[a](#a-title) [b](#other) ![c](absent.png) [d](docs)")
    assert list(broken_links(page)) == ["#other", "absent.png"]


def test_a_stale_picture_is_noticed(folder):
    page = folder / "docs" / "page.md"
    Image.new("RGB", (1, 1)).save(folder / "dot.png")
    page.write_text("```python\nx = 1\n```\n![a dot](dot.png)")
    assert list(stale_pictures(page, folder, redraw=True)) == []
    page.write_text("```python\nx = 2\n```\n![a dot](dot.png)")
    assert list(stale_pictures(page, folder, redraw=False)) == ["dot.png"]
