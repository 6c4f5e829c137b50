"""The page that lists the constants of the decider and the learner, against the source."""

import re

from pages import ROOT

CONSTANT = re.compile(r"^\s*(?:pub\S* )?const ([A-Z_]+): (?:\[.*?\]|\w+) = (.*);$", re.MULTILINE)


def the_constants_are_those_that_are_listed():
    source = ROOT / "src"
    files = [file for part in ("drift", "learn") for file in (source / part).rglob("*.rs") if "tests" not in file.name]
    found = {
        (file.relative_to(source).as_posix(), name, value)
        for file in files
        for name, value in CONSTANT.findall(file.read_text().partition("#[cfg(test)]\nmod tests {")[0])
    }
    rows = re.findall(r"^\| `(\S+\.rs)` \| (.*?) \|", (ROOT / "docs/design/constants.md").read_text(), re.MULTILINE)
    listed = {(file, *constant) for file, cell in rows for constant in re.findall(r"`([A-Z_]+) = (.*?)`", cell)}
    assert len(found) > 50 and found == listed, found ^ listed
