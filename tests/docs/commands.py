"""The manual's commands, run on stand-ins for the files that they name.

A `bmtree` command that names a server or never ends is not run; the binary only parses its options.
No shell sees any command, so nothing runs that was not recognised here.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import stand_ins
from pages import PAGES, ROOT, blocks

NEEDS_MORE_THAN_FILES = {"--follow", "--listen", "--peers", "--watch-queries", "--accept-queries"}
WRITES = {"--out", "--sorted", "--svg", "--report", "--state"}
OTHER_PROGRAMS = {"awk", "curl", "export", "pip", "psql", "seq", "shuf"}
# Each block of these pages goes on from the one before. Any other block starts in an empty folder.
STORIES = {"walkthrough.md"}


def pipelines(text):
    """Each command of a block, as the words of each of its stages."""
    pending = ""
    for line in text.replace("\\\n", " ").splitlines():
        pending += line + "\n"
        try:
            words = shlex.split(pending, comments=True)
        except ValueError:  # A quote goes on in the next line.
            continue
        if words[-1:] == ["|"]:
            continue
        pending, stages = "", [[]]
        for word in words:
            assert word not in ("&&", "||", ";", "&", "<", ">>", "2>"), f"the test does not know {word}"
            if word == "|":
                stages.append([])
            else:
                stages[-1].append(word)
        if words:
            yield stages
    assert not pending, f"this command does not end: {pending}"


def unwrapped(words):
    """The program and its arguments, after checking the scripts and cargo commands round them."""
    while words and (re.match(r"\w+=", words[0]) or words[0].startswith("scripts/with-")):
        assert "=" in words[0] or (ROOT / words[0]).is_file(), f"there is no {words[0]}"
        words = words[1:]
    if words[:1] == ["cargo"]:
        manifest = tomllib.loads((ROOT / "Cargo.toml").read_text())
        known = {"--features": manifest["features"], "--bench": [bench["name"] for bench in manifest["bench"]]}
        for flag, value in pairwise(words):
            assert flag not in known or all(name in known[flag] for name in value.split(",")), f"no {flag} {value}"
        if words[1] == "run" and "--example" not in words:
            return ["bmtree", *words[words.index("--") + 1 :]]
    return words


def without_redirect(words):
    return (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)


def is_local(words):
    return not any("://" in word or "$" in word or word.partition("=")[0] in NEEDS_MORE_THAN_FILES for word in words)


def execute(command, folder, given=b""):
    # Without the caller's variables, no setting can point a command at a server.
    done = subprocess.run(command, cwd=folder, env={}, input=given, capture_output=True, timeout=600, check=False)
    assert done.returncode == 0, f"status {done.returncode}\n{done.stderr.decode()}"
    assert not re.search(rb"\b[1-9][\d,]* rows? rejected", done.stderr), done.stderr.decode()
    return done.stdout


def run(stages, folder):
    passed = b""
    for words, file in map(without_redirect, stages):
        for word in [*words, file or ""]:
            assert word == "/dev/null" or not re.search(r"(^|[:=])(/|~|\.\.)", word), f"{word} is outside the folder"
        stand_ins.provide(folder, [word for before, word in pairwise(words) if before not in WRITES])
        if words[:2] == ["tail", "-f"]:
            passed = Path(folder, words[2]).read_bytes()
        else:
            passed = execute([os.environ["BMTREE"], *words[1:]], folder, passed)
        if file:
            Path(folder, file).write_bytes(passed)


def parse(words, folder):
    """The binary refuses an unknown option or a bad value before it comes to `--help`, and then does nothing."""
    assert "--" not in words, "--help would be taken for an input"
    assert b"Usage:" in execute([os.environ["BMTREE"], *without_redirect(words)[0][1:], "--help"], folder)


def try_pipeline(stages, folder):
    """Tells what was done with it."""
    stages = [words for words in map(unwrapped, stages) if words]
    ours = [words for words in stages if words[0] == "bmtree"]
    if not ours:
        for program, *_ in stages:
            is_script = program.startswith("scripts/") and (ROOT / program).is_file()
            assert is_script or program == "cargo" or program in OTHER_PROGRAMS, f"the test does not know {program}"
        return "left out"
    assert all(words in ours or words[:2] == ["tail", "-f"] for words in stages), "the test does not know this pipe"
    if all(map(is_local, stages)):
        run(stages, folder)
        return "run"
    for words in ours:
        parse(words, folder)
    return "parsed"


@contextmanager
def blamed_on(place, what):
    try:
        yield
    except AssertionError as error:
        raise AssertionError(f"{place}: {what}\n{error}") from None


def try_block(block, folder):
    """Tells what was done with each command."""
    if block.language == "sh":
        for stages in pipelines(block.text):
            with blamed_on(block.place, " | ".join(map(shlex.join, stages))):
                yield try_pipeline(stages, folder)
    elif block.language == "python":
        with blamed_on(block.place, "Python"):
            assert "://" not in block.text, "it names a server"
            stand_ins.provide(folder, re.findall(r'"([\w./-]+)"', block.text))
            # Python's own exit can hang in the threads of its Arrow library.
            execute([sys.executable, "-c", block.text + "\nimport os; os._exit(0)"], folder)
            yield "run"
    else:
        assert not re.search(r"^(\$ )?bmtree [a-z]", block.text, re.MULTILINE), f"{block.place}: mark this block as sh"


def every_command_works():
    done = Counter()
    for page in PAGES:
        all_blocks = list(blocks(page))
        for together in [all_blocks] if page.name in STORIES else [[block] for block in all_blocks]:
            with tempfile.TemporaryDirectory(dir=".") as folder:
                for block in together:
                    done.update(try_block(block, Path(folder).resolve()))
    assert done["run"] and done["parsed"], done
    print(dict(done))


def wrong_commands_are_noticed():
    for wrong in [
        "bmtree run rows.csv --dims x,nothing",
        "bmtree run missing.csv --dims x,y",
        "bmtree run rows.csv --dims x,y --follow --no-such-option",
        "bmtree run rows.csv --dims x,y --follow --window soon",
        "bmtree generate --points 1 | head",
        "cargo install --path . --features nothing",
        "scripts/nothing",
        "some-program",
    ]:
        try:
            try_pipeline(next(pipelines(wrong)), Path.cwd())
        except AssertionError:
            continue
        raise AssertionError(f"this passed: {wrong}")
