"""Writing measured tables into the docs, so that no figure there is typed."""

import os
import platform
import re
from pathlib import Path

from mcbench.report.sheet import Sheet, as_markdown
from mcbench.study.provenance import versions

ROOT = Path(__file__).parents[1]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items() if name != "mcbench")
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}; {libraries}"


def publish(page: str, marker: str, sheet: Sheet) -> None:
    """Replace what stands between the page's two `<!-- marker -->` lines."""
    path, mark = ROOT / page, f"<!-- {marker} -->"
    before, _, after = path.read_text(encoding="utf-8").split(mark)
    path.write_text(f"{before}{mark}\n\n{as_markdown(sheet)}\n\n{mark}{after}", encoding="utf-8")
