"""`study.json`: the design, the truths and the provenance of a study. Only the writer changes one."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcbench.errors import InputError, option, unknown
from mcbench.study.cells import as_grid, cell_from_key, value_text
from mcbench.study.declarations import Theory
from mcbench.study.limits import DEFAULT_LEVEL
from mcbench.study.plan import Ranges, Shard, union
from mcbench.study.rows import Place

FORMAT_VERSION = 2
FILE_NAME = "study.json"


@dataclass(frozen=True)
class CellRecord:
    truth: dict[str, float] = field(default_factory=dict)
    sample_size: float | None = None
    replications: dict[str, int] = field(default_factory=dict)  # asked for; the rows say what is done
    theory: list[Theory] = field(default_factory=list)
    capped: bool = False  # it reached its cap before the precision asked for
    setups: dict[str, str] = field(default_factory=dict)  # a digest of each
    turn: int = 0  # which sets each shard's block


@dataclass(frozen=True)
class EstimatorRecord:
    fingerprint: str
    origin: str | None
    # After a change of code: the rows that were computed again, of how many, and how many differed.
    checked: list[int] | None = None


@dataclass(frozen=True)
class PublishedRecord:
    """A published figure, tied to the cell that answers for it."""

    id: str
    source: str
    cell: str
    reading: str | None
    estimator: str
    target: str
    measure: str
    published: str
    replications: int | None
    sample_size: float | None
    baseline: str | None
    explanation: str | None
    judged_on: str | None = None
    basis: str | None = None  # if the scenario declared one


@dataclass(frozen=True)
class ScenarioRecord:
    parameters: list[str]
    description: str = ""
    source: str = ""
    size_parameter: str | None = None
    sampler_fingerprint: str = ""
    estimators: dict[str, EstimatorRecord] = field(default_factory=dict)
    cells: dict[str, CellRecord] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    readings: dict[str, str] = field(default_factory=dict)
    published: list[PublishedRecord] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    targets: list[str] = field(default_factory=list)  # in their declared order
    level: float = DEFAULT_LEVEL
    total: bool = False
    is_track: bool = False

    def caveats(self) -> list[str]:
        """For each estimator whose stored rows may not be those that its code now gives."""
        return [
            f"The code of {name!r} or a library has changed. {checked:,} of the {total:,} rows stored by "
            f"then were computed again, and {f'{differing:,} differ' if differing else 'none differs'}; "
            f"{option('redo', [name])} replaces them all."
            for name, record in self.estimators.items()
            if record.checked
            for checked, total, differing in [record.checked]
        ]


@dataclass(frozen=True)
class Manifest:
    seed: int | None
    scenarios: dict[str, ScenarioRecord] = field(default_factory=dict)
    runs: list[dict[str, Any]] = field(default_factory=list)
    identity: str = ""  # which the names of its files carry
    format_version: int = FORMAT_VERSION
    shards: list[Shard] = field(default_factory=list)  # those that it holds, if it is not a whole study

    def expected(self, place: Place) -> dict[str, Ranges]:
        """The replications that this folder answers for, by estimator."""
        cell = self.scenarios[place[0]].cells[place[1]]
        return {
            name: union([shard.share(count, cell.turn) for shard in self.shards] or [(0, count)])
            for name, count in cell.replications.items()
        }

    def places(self) -> list[Place]:
        return [(name, key) for name, scenario in self.scenarios.items() for key in scenario.cells]

    def matching(self, settings: Mapping[str, Any]) -> list[Place]:
        """The cells in which each of these parameters has one of the given values."""
        cells = {place: cell_from_key(place[1]) for place in self.places()}
        for parameter, values in as_grid(settings)[0].items():
            if not any(parameter in cell for cell in cells.values()):
                raise unknown("parameter", parameter, (name for cell in cells.values() for name in cell))
            stored = {
                place: value_text(cell[parameter]) for place, cell in cells.items() if parameter in cell
            }
            wanted = [value_text(value) for value in values]
            for text in (text for text in wanted if text not in stored.values()):
                raise unknown(f"value of {parameter}", text, stored.values())
            cells = {place: cells[place] for place, text in stored.items() if text in wanted}
        return list(cells)

    def only(self, names: Iterable[str]) -> "Manifest":
        return dataclasses.replace(self, scenarios={name: self.scenarios[name] for name in names})

    def to_json(self) -> str:
        content = {"format_version": self.format_version} | vars(self)
        return json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False, default=vars) + "\n"


def seed_of(folder: Path) -> int | None:
    """None if there is no study there yet."""
    return read_manifest(folder).seed if (folder / FILE_NAME).exists() else None


def read_manifest(folder: Path) -> Manifest:
    path = folder / FILE_NAME
    if not path.is_file():
        inside = sorted(str(found.parent) for found in folder.glob(f"*/{FILE_NAME}"))
        hint = f"; did you mean {' or '.join(inside[:3])}?" if inside else ""
        cause = f"has no {FILE_NAME}, so it is not a study" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}{hint}")
    try:
        return parse_manifest(path.read_text(encoding="utf-8-sig"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error})") from None


def parse_manifest(text: str) -> Manifest:
    content = json.loads(text)
    if content["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"the study has format version {content['format_version']}, and this mcbench reads "
            f"up to version {FORMAT_VERSION}; upgrade mcbench"
        )
    scenarios = {name: _scenario(record) for name, record in content["scenarios"].items()}
    # Format 1 has no identity. One from its first run is the same in every copy of the study.
    first = json.dumps([content["seed"], [(run["started"], run["host"]) for run in content["runs"][:1]]])
    identity = content.get("identity") or f"study{hashlib.sha256(first.encode()).hexdigest()[:12]}"
    return Manifest(
        content["seed"],
        scenarios,
        content["runs"],
        identity,
        content["format_version"],
        [Shard(*own) for own in content.get("shards", ())],
    )


def _scenario(content: dict[str, Any]) -> ScenarioRecord:
    cells = {
        key: CellRecord(**cell | {"theory": [Theory(**value) for value in cell["theory"]]})
        for key, cell in content["cells"].items()
    }
    estimators = {name: EstimatorRecord(**record) for name, record in content["estimators"].items()}
    published = [PublishedRecord(**record) for record in content["published"]]
    return dataclasses.replace(
        ScenarioRecord(**content), cells=cells, estimators=estimators, published=published
    )
