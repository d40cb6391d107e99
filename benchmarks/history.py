"""Benchmark some commits of a range with asv, and build its site. Other arguments go to `asv run`."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

_PAGE = Path(".asv/html/index.html")
_NEEDS = (
    "This site needs a web server, and a network from which to load jQuery, Flot and Bootstrap. "
    "Run .venv/bin/asv preview. Without a network, .venv/bin/asv show COMMIT prints the same figures."
)
_NOTICE = f"""<script>if (!window.jQuery || location.protocol == "file:")
document.write('<p style="margin: 4em 2em; font-size: larger">{_NEEDS}</p>')</script>"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("range")
    parser.add_argument("steps", type=int)
    given, others = parser.parse_known_args()
    listing = ["git", "rev-list", "--first-parent", "--reverse", given.range, "--"]
    commits = subprocess.run(listing, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    if not commits:
        parser.error(f"{given.range} has no commits")
    places = np.unique(np.linspace(len(commits) - 1, 0, given.steps).round().astype(int))
    # One at a time, so that asv finds each commit's own scenarios and estimators. The newest is last.
    asv, failed = [sys.executable, "-m", "asv"], []
    for commit in (commits[place] for place in places):
        command = [*asv, "run", "--skip-existing-successful", "--show-stderr", *others, f"{commit}^!"]
        failed += [commit[:12]] * bool(subprocess.run(command).returncode)
    subprocess.run([*asv, "publish"], check=True)
    _PAGE.write_text(_PAGE.read_text("utf-8").replace("<body>", f"<body>{_NOTICE}"), encoding="utf-8")
    print(_NEEDS)
    sys.exit(f"Some benchmarks failed at {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
