"""Which otjax this process runs: a digest of the package's source, taken when it is imported."""

import contextlib
import hashlib
import os


def digest_on_disk() -> str:
    """The same for every copy of the source, wherever it lies and whatever its line ends."""
    digest = hashlib.sha256()
    for folder, subfolders, names in os.walk(os.path.dirname(os.path.dirname(__file__))):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith(("__", ".")))
        for name in sorted(name for name in names if name.endswith(".py")):
            with contextlib.suppress(FileNotFoundError), open(os.path.join(folder, name), "rb", 0) as file:
                digest.update(file.read().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


DIGEST_AT_IMPORT = digest_on_disk()
