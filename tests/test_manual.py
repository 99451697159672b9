"""Runs the manual's examples in the order of each page, and checks its links and its API page.

- A block after "Save this as `NAME`:" is written to that file. A study must have no warning.
- In a `console` block, each `$ mcsim` line is run, and must print the lines shown under it.
- In an `sh` block, each `mcsim` line takes too long as written, and is run with few trials.
- A `python` block is run, and so is an `sql` block, which must give a probability.
"""

import math
import re
import shlex
from pathlib import Path

import pytest

import mcsim
from docs import api_page
from tests.helpers import command
from tests.runs.test_machines import cluster  # noqa: F401 - a fixture.

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
}
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SCHEDULER = "tcp://HOST:8786"
SHORTER = {
    "bench": "--model expression --seconds 0.1 --repeats 1 --jobs 1",
    "report": "",
    "sweep": "--trials 256 --method monte-carlo",
    "calibrate": "--trials 256 --set calibration.sites=[{},{}]",
}


def examples(text):
    return [
        (name, kind, code)
        for name, kind, code in BLOCK.findall(text)
        if name or kind in ("console", "python", "sql") or long_commands(kind, code)
    ]


def long_commands(kind, code):
    return re.findall(r"^mcsim ([a-z]+\b.*)", code, re.MULTILINE) if kind in ("sh", "") else []


def output_of(line, *more):
    reply = command(*shlex.split(line), *more)
    assert reply.status == 0, f"{line}\n{reply.err}"
    return reply.out + reply.err


def same_word(shown, printed):
    """Numbers may differ a little, since another processor may change a count by a trial or two."""
    try:
        shown_number, number = (float(word.replace(",", "")) for word in (shown, printed))
    except ValueError:
        return shown == printed
    return math.isclose(shown_number, number, rel_tol=0.002)


def is_printed(line, output):
    words, printed = line.split(), [each.split() for each in output.splitlines()]
    return any(len(each) == len(words) and all(map(same_word, words, each)) for each in printed)


def run_session(code):
    for line, shown in re.findall(r"^\$ mcsim (.*)\n((?:[^$].*\n)*)", code, re.MULTILINE):
        output = output_of(line)
        for each in shown.splitlines():
            assert each == "..." or is_printed(each, output), f"{each}\n{output}"


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if examples(text)])
def test_examples_run(page, request):
    text, names = PAGES[page], {}
    if SCHEDULER in text:
        text = text.replace(SCHEDULER, request.getfixturevalue("cluster")[0])
    for name, kind, code in examples(text):
        if name:
            Path(name).write_text(code, encoding="utf-8")
            assert kind != "toml" or mcsim.load_study(name).warnings == []
        elif kind == "python":
            exec(code, names)
        elif kind == "sql":
            import duckdb

            (probability,) = duckdb.connect().execute(code).fetchone()
            assert 0 < probability < 1, code
        elif kind == "console":
            run_session(code)
        for line in long_commands(kind, code):
            first_values = re.sub(r"(--vary [^,\s]+),\S+", r"\1", line)
            output_of(first_values, *SHORTER.get(line.split()[0], "--trials 256").split())


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    """As plain Markdown. `mkdocs build --strict` checks the built manual."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / (target or Path(page).name)
        assert path.exists(), target
        if anchor:
            prose = BLOCK.sub("", path.read_text(encoding="utf-8"))
            headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_leads_to_every_page():
    linked = re.findall(r"\]\(([^)#]+)", PAGES["docs/index.md"])
    pages = {page for page in PAGES if page.startswith("docs/")}
    assert pages - {f"docs/{target}" for target in linked} == {"docs/index.md"}


def test_the_api_page_is_current():
    assert PAGES["docs/api.md"] == api_page.page(), "Run python -m docs.api_page"


def test_the_changelog_begins_with_this_version():
    assert re.search(r"^## (\S+)", PAGES["CHANGELOG.md"], re.MULTILINE)[1] == mcsim.__version__
