"""Giving a new file the rights of the one that it replaces, as far as the disk can hold them."""

import os
import stat
import struct
from contextlib import suppress

_ACL = "system.posix_acl_access"
_ACL_VERSION = struct.pack("<I", 2)
_ACL_ENTRY = struct.Struct("<HHI")  # whom it is for, the rights, and a user or group
_OWNER, _USER, _OWN_GROUP, _GROUP, _MASK, _OTHERS = 1, 2, 4, 8, 16, 32
_NO_ID = 0xFFFF_FFFF


def copy_ownership(path: str, fd: int) -> None:
    """Each step may be refused: FAT has no owners, and only root can give a file away."""
    old = os.stat(path)
    with suppress(OSError):
        os.fchown(fd, -1, old.st_gid)
    with suppress(OSError):
        os.fchmod(fd, stat.S_IMODE(old.st_mode))
    with suppress(OSError):
        for name in os.listxattr(path):
            with suppress(OSError):
                os.setxattr(fd, name, os.getxattr(path, name))
    with suppress(OSError):
        os.fchown(fd, old.st_uid, -1)
    new = os.fstat(fd)
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        with suppress(OSError):
            _let_back_in(old, fd)


def _let_back_in(old: os.stat_result, fd: int) -> None:
    """The file is ours now, so its former owner and group get their rights through an ACL."""
    owner, group, others = (old.st_mode >> shift & 7 for shift in (6, 3, 0))
    rights = {(_OWNER, _NO_ID): owner, (_OWN_GROUP, _NO_ID): group, (_OTHERS, _NO_ID): others}
    with suppress(OSError):
        entries = _ACL_ENTRY.iter_unpack(os.getxattr(fd, _ACL)[len(_ACL_VERSION) :])
        rights = {(kind, who): bits for kind, bits, who in entries}
    new = os.fstat(fd)
    if new.st_uid != old.st_uid:
        rights[_USER, old.st_uid] = owner
    if new.st_gid != old.st_gid:
        rights[_GROUP, old.st_gid], rights[_OWN_GROUP, _NO_ID] = rights[_OWN_GROUP, _NO_ID], others
    rights[_MASK, _NO_ID] = group | owner
    packed = (_ACL_ENTRY.pack(kind, bits, who) for (kind, who), bits in sorted(rights.items()))
    os.setxattr(fd, _ACL, _ACL_VERSION + b"".join(packed))
