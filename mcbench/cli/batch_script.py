"""The script that submits a study as a job array.

Users' text appears only as quoted words of the shell. Directives such as #SBATCH have no quoting to rely on,
so resources go on the command that submits.
"""

import math
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcbench.errors import InputError
from mcbench.store.folders import file_name, shards_folder

_SCRIPT = """\
#!/usr/bin/env bash
# A study as {count} shards and their merge. Submit it with `bash`, and not with `{submit}`.
# If tasks are lost, submit it again: each computes only what it lacks.
# Paths are relative to this file, so it can be copied with the study. Check the interpreter if it is.

mcbench=({python} -m mcbench)
study={study}
shards={shards}
resources=({resources})

case "${{MCBENCH_STEP:-submit}}" in
submit)
    set -eu
    cd -- "$(dirname -- "$0")"
    script=./$(basename -- "$0")
    mkdir -p -- "$shards/logs"
{submission}
    echo "Submitted the array $array and the merge $merge."
    ;;
shard)
    cd -- "${home}" || exit{prologue}
    exec "${{mcbench[@]}}" run {source} --shard "${index}/{count}" --out "$shards/${index}-of-{count}"
    ;;
merge)
    cd -- "${home}" || exit{prologue}
    exec "${{mcbench[@]}}" merge "$shards" --out "$study"
    ;;
esac
"""
_SLURM = """\
    logs=${{shards//%/%%}}/logs
    array=$(sbatch --parsable --array=1-{count} --export=ALL,MCBENCH_STEP=shard --cpus-per-task={cores} \\
        --output="$logs/%a.log" "${{resources[@]}}" "$script")
    merge=$(sbatch --parsable --dependency="afterany:${{array%%;*}}" --export=ALL,MCBENCH_STEP=merge \\
        --output="$logs/merge.log" "${{resources[@]}}" "$script")"""
_PBS = """\
    array=$(qsub -J 1-{count} -V -v MCBENCH_STEP=shard -l select=1:ncpus={cores}{memory} \\
        -j oe -o "$shards/logs/" "${{resources[@]}}" "$script")
    merge=$(qsub -W "depend=afterany:$array" -V -v MCBENCH_STEP=merge -l select=1:ncpus=1{memory} \\
        -j oe -o "$shards/logs/" "${{resources[@]}}" "$script")"""


def batch_script(
    system: str,
    script: Path,
    source: str,
    flags: Sequence[str],
    study: Path,
    count: int,
    resources: Mapping[str, Any],
) -> str:
    """`resources` has the names of dask-jobqueue's arguments, so that one study file serves both ways."""

    def located(path: str | Path) -> str:
        return str(path) if os.path.isabs(path) else f"./{os.path.relpath(path, script.parent)}"

    name, megabytes = f"mc-{file_name(study.name)}"[:40], _megabytes(resources.get("memory"))
    if system == "slurm":
        options = {
            "--job-name=": name,
            "--mem=": megabytes and f"{megabytes}M",
            "--time=": resources.get("walltime"),
        }
        options |= {"--partition=": resources.get("queue"), "--account=": resources.get("account")}
    else:
        options = {"-N ": name, "-l walltime=": resources.get("walltime")}
        options |= {"-q ": resources.get("queue"), "-A ": resources.get("account")}
    words = [word for option, value in options.items() if value for word in _with_value(option, value)]
    words += [word for line in resources.get("job_extra_directives", ()) for word in shlex.split(line)]
    sizes = {
        "count": count,
        "cores": int(resources.get("cores", 1)),
        "memory": f":mem={megabytes}mb" * bool(megabytes),
    }
    is_file = source.lower().endswith((".py", ".toml"))
    return _SCRIPT.format(
        count=count,
        submit="sbatch" if system == "slurm" else "qsub",
        python=shlex.quote(resources.get("python") or sys.executable),
        study=shlex.quote(located(study)),
        shards=shlex.quote(located(shards_folder(study))),
        resources=shlex.join(words),
        submission=(_SLURM if system == "slurm" else _PBS).format(**sizes),
        home="SLURM_SUBMIT_DIR" if system == "slurm" else "PBS_O_WORKDIR",
        index="SLURM_ARRAY_TASK_ID" if system == "slurm" else "PBS_ARRAY_INDEX",
        prologue="".join(
            f"\n    {line}" for line in resources.get("job_script_prologue", ())
        ),  # which is code
        source=shlex.join([located(source) if is_file else source, *flags]),
    )


def _with_value(option: str, value: object) -> list[str]:
    *first, last = option.split(" ")
    return [*first, f"{last}{value}"]


def _megabytes(memory: object) -> int | None:
    if memory is None:
        return None
    from dask.utils import parse_bytes

    try:
        megabytes = math.ceil(parse_bytes(str(memory)) / 2**20)
    except ValueError:
        megabytes = 0
    if megabytes < 2:
        raise InputError(f"memory is a size with its unit, such as 4GB, not {memory!r}")
    return megabytes
