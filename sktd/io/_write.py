"""Writing files so that nobody sees a part of one."""

import os
import secrets
import shutil
from pathlib import Path


def write_whole(contents: dict[Path, bytes]) -> None:
    """Write every file beside its destination, and only then move them into place."""
    drafts = {path: path.with_name(f".sktd-{secrets.token_hex(8)}.tmp") for path in contents}
    try:
        for path, draft in drafts.items():
            with draft.open("xb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
