import functools
import importlib.util
import io
import subprocess
import sys
import tarfile

import pytest

PACKAGES = ("core", "references", "montecarlo", "experiments")


@pytest.fixture(scope="session")
def checked_out(pytestconfig, tmp_path_factory):
    """Gives a git revision's library and its packages' folders. Its imports are relative, so any name will do."""

    @functools.cache
    def load(revision):
        folder = tmp_path_factory.mktemp("earlier")
        archive = subprocess.run(
            ["git", "archive", revision, *PACKAGES], cwd=pytestconfig.rootpath, capture_output=True
        )
        if archive.returncode:
            raise LookupError(f"{revision}: {archive.stderr.decode().strip()}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        spec = importlib.util.spec_from_file_location(folder.name, folder / "core/polymoments/__init__.py")
        sys.modules[spec.name] = library = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(library)
        return library, [folder / package for package in PACKAGES]

    return load
