"""Keeping a cluster to the run that started it."""

from collections.abc import Mapping
from pathlib import Path

from distributed import Security

LOOPBACK = "127.0.0.1:0"  # a free port; without an address Dask takes 8787 on every interface


def security_from(files: Mapping[str, str]) -> Security:
    """One authority, certificate and key for every role."""
    roles = {
        f"tls_{role}_{part}": files[part]
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=files["ca"], **roles)


def saved_credentials(folder: Path) -> Security:
    temporary = Security.temporary()
    contents = {
        "ca": temporary.tls_ca_file,
        "cert": temporary.tls_worker_cert,
        "key": temporary.tls_worker_key,
    }
    for name, content in contents.items():
        (folder / name).write_text(content)
    return security_from({name: str(folder / name) for name in contents})
