"""Links between the pages, and from them into the repository."""

import re
from collections import Counter

from pages import PAGES, ROOT, prose


def targets(page):
    without_code = re.sub(r"`[^`]*`", "", prose(page))
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", without_code) if "://" not in target]


def anchors(page):
    """Those that GitHub gives the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    names = Counter(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{name}-{nth}" if nth else name for name, count in names.items() for nth in range(count)}


def resolves(page, target):
    path, _, anchor = target.partition("#")
    file = page.parent / path if path else page
    return file.exists() and (not anchor or anchor in anchors(file))


def every_link_resolves():
    broken = [f"{page.name}: {target}" for page in PAGES for target in targets(page) if not resolves(page, target)]
    assert not broken, "\n".join(["these links lead nowhere:", *broken])


def the_readme_links_to_every_page():
    readme, *others = PAGES
    linked = {ROOT / target.partition("#")[0] for target in targets(readme)}
    assert linked.issuperset(others), set(others) - linked
