"""The report and its figures."""

from pathlib import Path

from matplotlib.figure import Figure

from mcbench.analysis.results import Results
from mcbench.analysis.summary import summarize
from mcbench.analysis.verdicts import verdicts
from mcbench.errors import InputError, unknown
from mcbench.report import drawing
from mcbench.report.figures import Plot, plots_of
from mcbench.report.page import page
from mcbench.store.folders import file_name


def figures_of(results: Results) -> dict[str, Figure]:
    plots = plots_of(results, summarize(results), verdicts(results))
    return {_key(results, scenario, plot): drawing.draw(plot) for scenario, plot in plots}


def write_report(
    results: Results, source: Path, out: Path | None, baseline: str | None, form: str | None
) -> list[Path]:
    """Write the page, and with a `form` each figure as a file too. Gives their paths."""
    if form is not None and form not in drawing.FORMATS:
        raise unknown("figure format", form, drawing.FORMATS)
    is_study = source.is_dir()
    out = out or (source / "report.html" if is_study else source.with_name(f"{source.stem}-report.html"))
    if out.suffix.lower() not in (".html", ".htm"):  # which also keeps it off the results themselves
        raise InputError(f"--out names the page, so it must end in .html; got {out}")
    summary, judged = summarize(results, baseline), verdicts(results)
    plots = list(plots_of(results, summary, judged))
    scenarios = list(results.manifest.scenarios)
    title = scenarios[0] if is_study and len(scenarios) == 1 else source.resolve().name
    folder = (f"./{source}" if str(source).startswith("-") else str(source)) if is_study else None
    files = {
        out: page(results, summary, judged, plots, baseline=baseline, title=title, folder=folder).encode()
    }
    for scenario, plot in plots if form else ():
        name = f"{file_name(_key(results, scenario, plot))}.{form}"
        files[out.with_name(f"{out.stem}-figures") / name] = drawing.encode(drawing.draw(plot), form or "")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            raise InputError(
                f"cannot write {path}: {error.strerror}; choose another place with --out"
            ) from None
    return list(files)


def _key(results: Results, scenario: str, plot: Plot) -> str:
    return f"{scenario}/{plot.name}" if len(results.manifest.scenarios) > 1 else plot.name
