"""What a user has added to a session file. A resume rewrites the file, and must keep all such additions."""

import os
import shutil
import stat
import sys
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import h5py

from jqa_sessions.answer import Answer
from jqa_sessions.hdf5 import layout


def copy_additions(source: h5py.Group, target: h5py.Group) -> None:
    """Copy each attribute, dataset, group and link that `target` lacks. An earlier result is left behind."""
    for name in source.attrs:
        if name not in target.attrs:
            target.attrs.create(name, source.attrs[name], dtype=source.attrs.get_id(name).dtype)
    for name in source if isinstance(source, h5py.Group) else ():
        path, link = f"{source.name.rstrip('/')}/{name}", source.get(name, getlink=True)
        if name in target:
            copy_additions(source[name], target[name])
        elif not isinstance(link, h5py.HardLink):
            target[name] = link
        elif path == f"/{layout.RESULT}":
            copy_additions(source[name], group := target.create_group(name))
            if not (len(group) or group.attrs):
                del target[name]
        elif not _is_part_of_result(path):
            source.copy(name, target)


def _is_part_of_result(path: str) -> bool:
    return any(path == f"/{layout.RESULT}/{entry.name}" for entry in fields(Answer))


def copy_permissions(source: Path, target: Path) -> int:
    """Give `target` the owner and permissions of `source`, but let its owner write. Returns the mode of `source`."""
    found = source.stat()
    mode = stat.S_IMODE(found.st_mode)
    if sys.platform != "win32":
        for owner in (found.st_uid, -1):  # only root may give a file away, but a member may keep its group
            with suppress(OSError):
                os.chown(target, owner, found.st_gid)
                break
    with suppress(OSError):  # a memory stick has no permissions
        shutil.copystat(source, target)  # for access control lists
        target.chmod(mode | stat.S_IRUSR | stat.S_IWUSR)
    return mode
