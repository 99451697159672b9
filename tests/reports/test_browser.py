"""A report in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import mcsim
from mcsim.api.reports import report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update",
    # Chromium refuses to start as root with its sandbox on.
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]  # fmt: skip
# A report allows no script, so this page looks at it from outside, at the width of A4's text.
INSPECTOR = """<meta charset="utf-8"><iframe width="700" height="900" srcdoc="REPORT"></iframe>
<script>
onload = () => {
  const page = frames[0].document, edge = page.documentElement.clientWidth;
  const all = selector => [...page.querySelectorAll(selector)];
  document.body.textContent = JSON.stringify({
    title: page.querySelector("h1").textContent,
    scripts: all("script").length,
    images: all("img").map(image => image.naturalWidth > 0),
    clipped: all("body *").filter(each => each.getBoundingClientRect().right > edge).length,
    requests: frames[0].performance.getEntriesByType("resource").map(entry => entry.name),
  });
};
</script>"""

pytestmark = pytest.mark.skipif(
    not CHROMIUM and "CI" not in os.environ, reason="Chromium is not on PATH"
)


def chromium(*arguments):
    assert CHROMIUM, "CI must install Chromium"
    profile = f"--user-data-dir={Path('profile').resolve()}"
    done = subprocess.run([CHROMIUM, *FLAGS, profile, *arguments], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


def test_a_report_shows_whole_offline_and_prints_on_a4():
    title = "杭 <script>document.title = 1</script> <img src=missing.png> $x$"
    values = {"title": title, f"model.limit_states.{'long_' * 30}": "0.01 - head_displacement"}
    mcsim.crosscheck(mcsim.load_study("micropile-single", values), trials=20_000, out="r")
    path = report("r").resolve()
    content = path.read_text(encoding="utf-8")
    inspector = Path("inspector.html").resolve()
    inspector.write_text(INSPECTOR.replace("REPORT", html.escape(content)), encoding="utf-8")

    body = re.search("<body>(.*)</body>", chromium("--dump-dom", inspector.as_uri()), re.DOTALL)
    seen = json.loads(html.unescape(body[1]))
    images = seen.pop("images")
    assert len(images) >= content.count("<figure") > 5 and all(images)
    assert seen == {"title": title, "scripts": 0, "clipped": 0, "requests": []}

    pdf = Path("report.pdf").resolve()
    chromium(f"--print-to-pdf={pdf}", "--no-pdf-header-footer", path.as_uri())
    pages = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf.read_bytes())
    assert 3 <= len(pages) <= 9
    assert {(round(float(w)), round(float(h))) for w, h in pages} == {(595, 842)}
