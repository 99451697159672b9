"""Runs the manual's examples: `$ mcsim` lines, Python blocks, and the study files that they use."""

import re
import shlex
from pathlib import Path

import pytest

import mcsim
from tests.helpers import command

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
SHORTER = {
    "bench": "--model expression --seconds 0.1 --repeats 1 --jobs 1",
    "report": "",
    "sweep": "--trials 256 --method monte-carlo",
    "calibrate": "--trials 256 --set calibration.sites=[{},{}]",
}


def examples(page):
    blocks = re.findall(
        r"^```(console|python|toml)\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE
    )
    return [
        (kind, text) for kind, text in blocks if kind != "toml" or re.match(r"# \S+\.toml\n", text)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_examples_run(page):
    names = {}
    for kind, text in examples(page):
        if kind == "toml":
            path = Path(text.split()[1])
            path.write_text(text, encoding="utf-8")
            assert mcsim.evaluate(path).warnings == []
        elif kind == "python":
            exec(text, names)
        for line in re.findall(r"^\$ mcsim (.*)", text, re.MULTILINE):
            reply = command(*shlex.split(line))
            assert reply.status == 0, f"{line}\n{reply.err}"


def long_commands(page):
    """The commands without a prompt, which take too long as written. A cluster's are left out."""
    lines = re.findall(r"^mcsim ([a-z]+\b.*)", "".join(PAGES[page].split("```")[1::2]), re.M)
    return [line for line in lines if "--scheduler" not in line]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if long_commands(page)])
def test_long_commands_run_with_few_trials(page):
    for line in long_commands(page):
        words = shlex.split(re.sub(r"(--vary [^,\s]+),\S+", r"\1", line))  # A list's first value.
        reply = command(*words, *SHORTER.get(words[0], "--trials 256").split())
        assert reply.status == 0, f"{line}\n{reply.err}"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / (target or Path(page).name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_page_names_all_that_is_public():
    code = " ".join(re.findall(r"`([^`\n]+)`", PAGES["docs/python-api.md"]))
    words = set(re.findall(r"\w+", code))
    unnamed = {name for name in mcsim.__all__ if name not in words}
    assert unnamed == {"__version__"}
