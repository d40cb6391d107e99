import pytest


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Writes text or bytes to a file, exactly as given, and returns its path."""
    folder = tmp_path_factory.mktemp("files")

    def write(content, encoding="utf-8"):
        path = folder / "saved.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
