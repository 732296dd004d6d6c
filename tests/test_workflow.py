"""The GitHub workflow and the pre-commit file repeat commands that stand elsewhere."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parent.parent


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_workflow_runs_the_readmes_commands():
    steps = yaml.safe_load(text_of(".github/workflows/readme.yml"))["jobs"]["commands"]["steps"]
    in_readme = re.findall(r"^\w+ -m venv .*", text_of("README.md"), re.MULTILINE)
    assert len(in_readme) == 4
    assert [step["run"] for step in steps if "run" in step] == in_readme


def test_pre_commit_runs_the_linters_of_ci():
    (local,) = yaml.safe_load(text_of(".pre-commit-config.yaml"))["repos"]
    linting = text_of(".ci/run").split("== Lint")[1].split("==")[0]
    in_ci = re.findall(r"^\.venv/bin/(.*)", linting, re.MULTILINE)
    assert [hook["entry"] for hook in local["hooks"]] == in_ci
