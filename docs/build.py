"""Run the manual's examples, and build it as HTML in site/.

Fails if an example fails or prints something else than its page shows, if docs/api.md is behind
the docstrings, or if a link leads nowhere.
"""

import argparse
import html
import re
import shutil
import sys
import tempfile
from pathlib import Path

import markdown
from api_page import api_page
from run_examples import with_fresh_output

DOCS = Path(__file__).resolve().parent
ROOT, SITE = DOCS.parent, DOCS.parent / "site"
LINK = re.compile(r"\]\((?!https?:|#)([^)#]+)")
TEMPLATE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 56em; margin: 2em auto; padding: 0 1em }}
pre {{ background: #f5f5f5; padding: .8em; overflow-x: auto }} img {{ max-width: 100% }}
table {{ border-collapse: collapse }} td, th {{ border: 1px solid #ddd; padding: .3em .6em }}
</style>
<nav><a href="{home}">pysal_nbx</a></nav>
{body}
</html>
"""


def html_name(name: str) -> str:
    return name.replace("README.md", "index.md").replace(".md", ".html")


def render(page: Path, text: str) -> None:
    target = SITE / html_name(page.relative_to(ROOT).as_posix())
    body = markdown.markdown(
        LINK.sub(lambda link: "](" + html_name(link[1]), text),
        extensions=["fenced_code", "tables", "toc"],
    )
    title = html.escape(text.partition("\n")[0].lstrip("# "))
    home = "index.html" if page.parent == ROOT else "../index.html"
    target.write_text(TEMPLATE.format(title=title, home=home, body=body), "utf-8")


def build(update: bool) -> list[str]:
    shutil.rmtree(SITE, ignore_errors=True)
    (images := SITE / "docs" / "images").mkdir(parents=True)
    pages, problems = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], []
    for page in pages:
        text = page.read_text("utf-8")
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(ROOT / "examples", Path(scratch, "examples"))
            fresh = api_page() if page.name == "api.md" else with_fresh_output(page, Path(scratch))
            for picture in Path(scratch).glob("*.png"):
                for folder in [images, DOCS / "images"] if update else [images]:
                    shutil.copy(picture, folder)
        if update:
            page.write_text(fresh, "utf-8")
        elif fresh.split() != text.split():
            problems.append(f"{page.name} is out of date. Run: python docs/build.py --update")
        render(page, fresh)
    for page in pages:
        for link in LINK.findall(page.read_text("utf-8")):
            built = SITE / page.parent.relative_to(ROOT) / html_name(link)
            if not ((page.parent / link).exists() and built.exists()):
                problems.append(f"{page.name} links to {link}, which the manual does not make.")
    return problems


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--update", action="store_true", help="rewrite outputs, pictures, api.md")
    sys.exit("\n".join(build(parser.parse_args().update)) or None)
