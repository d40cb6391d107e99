"""`study.json`: the design, the truths and the provenance of a study."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcbench.errors import InputError
from mcbench.study.declarations import Theory

FORMAT_VERSION = 1
FILE_NAME = "study.json"


@dataclass
class CellRecord:
    truth: dict[str, float] = field(default_factory=dict)
    sample_size: float | None = None
    replications: dict[str, int] = field(
        default_factory=dict
    )  # asked for, by estimator; rows say what is done
    theory: list[Theory] = field(default_factory=list)
    capped: bool = False  # it reached its cap before the precision asked for


@dataclass
class EstimatorRecord:
    fingerprint: str
    origin: str | None


@dataclass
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


@dataclass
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


@dataclass
class Manifest:
    seed: int | None
    scenarios: dict[str, ScenarioRecord] = field(default_factory=dict)
    runs: list[dict[str, Any]] = field(default_factory=list)

    def to_json(self) -> str:
        content = {"format_version": FORMAT_VERSION} | vars(self)
        return json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False, default=_fields) + "\n"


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
    if content["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"the study has format version {content['format_version']}, and this mcbench reads "
            f"version {FORMAT_VERSION}; upgrade mcbench"
        )
    scenarios = {name: _scenario(record) for name, record in content["scenarios"].items()}
    return Manifest(content["seed"], scenarios, content["runs"])


def _scenario(content: dict[str, Any]) -> ScenarioRecord:
    cells = {
        key: CellRecord(**cell | {"theory": [Theory(**value) for value in cell["theory"]]})
        for key, cell in content["cells"].items()
    }
    estimators = {name: EstimatorRecord(**record) for name, record in content["estimators"].items()}
    published = [PublishedRecord(**record) for record in content["published"]]
    return ScenarioRecord(**content | {"cells": cells, "estimators": estimators, "published": published})


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
