"""Making one study of several. The sources are only read, a batch of rows at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from mcbench.errors import InputError, option
from mcbench.store import designs
from mcbench.store.folders import studies_in
from mcbench.store.manifest import FILE_NAME, Manifest, read_manifest
from mcbench.store.parts import FULL_ROWS
from mcbench.store.reader import StoredStudy
from mcbench.store.stock import Stock
from mcbench.store.writer import StudyWriter, open_for_writing
from mcbench.study.plan import Shard, ranges_of, size_of, without
from mcbench.study.rows import Rows, joined

_MOST_OVERLAPS_COMPARED = 2  # batches of a source; each costs a pass over their cells
_MOST_NAMED = 20


def merge(
    given: Sequence[Path], out: Path, notify: Callable[[str], None], *, allow_differences: bool = False
) -> list[str]:
    """Gives what is missing, in sentences. Done again, as after a kill, it adds only what `out` lacks."""
    folders = list({path.resolve(): path for own in given for path in studies_in(own)}.values())
    if any(path.resolve() == out.resolve() for path in folders):
        raise InputError(
            f"{out} is one of the sources, which a merge leaves as they are; choose another folder"
        )
    sources = [path for path in folders if (path / FILE_NAME).exists() and read_manifest(path).scenarios]
    if not sources:
        raise InputError(f"there is no study to merge in {', '.join(map(str, given)) or 'an empty list'}")
    merged, shards = _design(sources, allow_differences)
    with open_for_writing(out, merged.seed or 0, notify) as study:
        if study.manifest.scenarios:
            merged = _added(merged, sources[0], study.manifest, out, allow_differences)
        study.adopt(merged)
        study.save()
        lacking = {path: _copy(path, study, compare=not allow_differences) for path in sources}
        study.compact()
        if not (count := sum(study.lacking(study.held).values())):
            return [f"{path} holds no study, and was left out" for path in folders if path not in sources]
    gaps = [f"{path} is missing, or has not started" for path in folders if path not in sources]
    gaps += absent_shards(shard for own in shards.values() for shard in own)
    unfinished = [
        f"{path}{''.join(f' (shard {own})' for own in shards[path])} is unfinished: it lacks {left:,} results"
        for path, left in lacking.items()
        if left
    ]
    gaps += unfinished[:_MOST_NAMED] + [f"and {len(unfinished) - _MOST_NAMED} more"] * (
        len(unfinished) > _MOST_NAMED
    )
    return [*gaps, f"{out} lacks {count:,} results; running the study there, without a shard, computes them"]


def absent_shards(present: Iterable[Shard]) -> list[str]:
    shards, sentences = set(present), []
    for of in sorted({shard.of for shard in shards}):
        gaps = without([(1, of + 1)], ranges_of([shard.number for shard in shards if shard.of == of]))
        if gaps:
            named = ", ".join(f"{a}/{of}" if b == a + 1 else f"{a}/{of} to {b - 1}/{of}" for a, b in gaps)
            sentences.append(
                f"shard {named} is missing" if size_of(gaps) == 1 else f"shards {named} are missing"
            )
    return sentences


def _design(sources: list[Path], allow_differences: bool) -> tuple[Manifest, dict[Path, list[Shard]]]:
    merged, shards = None, {}
    for path in sources:
        manifest = read_manifest(path)
        shards[path] = manifest.shards
        if not manifest.shards:  # a figure may have been drawn from the summary of those rows alone
            manifest = replace(
                manifest, scenarios={n: replace(s, figures={}) for n, s in manifest.scenarios.items()}
            )
        merged = _added(merged, sources[0], manifest, path, allow_differences) if merged else manifest
    assert merged
    return merged, shards


def _added(
    merged: Manifest, first: Path, manifest: Manifest, path: Path, allow_differences: bool
) -> Manifest:
    for conflict in designs.conflicts(merged, manifest):
        raise InputError(f"{path} is not of one design with {first}: {conflict}")
    for difference in () if allow_differences else designs.differences(merged, manifest):
        raise InputError(
            f"{path} is not of one design with {first}: {difference}. Run it again as the others were run, "
            f"or pass {option('allow_differences', True)} to merge it as it is"
        )
    return designs.united(merged, manifest)


def _copy(path: Path, study: StudyWriter, *, compare: bool) -> int:
    """Gives the number of results that the source itself lacks."""
    source, places = StoredStudy(path), study.manifest.places()

    def add(batches: Iterator[Rows]) -> Stock:
        stock, waiting, overlaps = Stock(), list[Rows](), 0
        for rows in _whole_replications(batches):
            held, repeated = study.held.holds(rows), stock.holds(rows)
            stock.add(rows)
            if compare and held.any() and (overlaps := overlaps + 1) <= _MOST_OVERLAPS_COMPARED:
                _check_same(rows.take(held), path, study)
            waiting.append(rows.take(~held & ~repeated))
            if sum(map(len, waiting)) >= FULL_ROWS // 2:
                study.append(joined(waiting))
                waiting = []
        if sum(map(len, waiting)):
            study.append(joined(waiting))
        return stock

    return sum(source.lacking(source.scan(places, add)).values())


def _whole_replications(batches: Iterator[Rows]) -> Iterator[Rows]:
    """A batch may end amid a replication's rows, and half of one stored would pass for all of it."""
    rest: list[Rows] = []
    for batch in filter(len, batches):
        rows = joined([*rest, batch])
        place = rows.labels[rows.label[-1]][:2]
        is_last = (rows.replication == rows.replication[-1]) & rows.where(lambda label: label[:2] == place)  # noqa: B023
        rest = [rows.take(is_last)]
        yield rows.take(~is_last)
    yield from rest


def _check_same(rows: Rows, path: Path, study: StudyWriter) -> None:
    """A failure may be a machine's, so only what succeeded in both must agree."""
    failures = Stock([rows.take(rows.failed)])
    for place in {label[:2] for label in rows.labels}:
        failures.note(place, study.held.failed(place))
    if not study.has_all(rows.take(~failures.holds(rows))):
        raise InputError(
            f"{path} and an earlier source have other estimates for the same replications, so they are not "
            f"of one code or one kind of processor; the merge into {study.folder} stopped there"
        )
