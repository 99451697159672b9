from pathlib import Path


def contents(folder):
    """Every file's bytes by its path in the folder, but for the lock."""
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
