"""Puts questions to the libraries behind audit2why and restorecon: oracles.py NAME FILE <questions.json"""

import ctypes
import json
import stat
import sys

import selinux
from selinux import audit2why

CAUSES = {
    audit2why.ALLOW: "allowed",
    audit2why.BOOLEAN: "boolean",
    audit2why.TERULE: "missing-rule",
    audit2why.DONTAUDIT: "dontaudit",
    audit2why.CONSTRAINT: "constraint",
    audit2why.RBAC: "rbac",
    audit2why.BOUNDS: "bounds",
}

MODES = {
    None: 0,
    "file": stat.S_IFREG,
    "dir": stat.S_IFDIR,
    "lnk_file": stat.S_IFLNK,
    "chr_file": stat.S_IFCHR,
    "blk_file": stat.S_IFBLK,
    "sock_file": stat.S_IFSOCK,
    "fifo_file": stat.S_IFIFO,
}


def why(policy, questions):
    audit2why.init(policy)
    for each in questions:
        code, data = audit2why.analyze(each["source"], each["target"], each["tclass"], each["perms"])
        booleans = sorted(name for name, _ in data) if code == audit2why.BOOLEAN else []
        yield {"cause": CAUSES.get(code, "unknown"), "booleans": booleans}


class Option(ctypes.Structure):
    _fields_ = [("type", ctypes.c_int), ("value", ctypes.c_char_p)]


def label(file_contexts, questions):
    # The Python binding has only matchpathcon, which follows this machine's symbolic links.
    library = ctypes.CDLL("libselinux.so.1")
    library.selabel_open.restype = ctypes.c_void_p
    option = Option(selinux.SELABEL_OPT_PATH, file_contexts.encode())
    handle = ctypes.c_void_p(library.selabel_open(selinux.SELABEL_CTX_FILE, ctypes.byref(option), 1))
    for path, file_class in questions:
        context = ctypes.c_char_p()
        failed = library.selabel_lookup_raw(handle, ctypes.byref(context), path.encode(), MODES[file_class])
        yield None if failed else context.value.decode()


if __name__ == "__main__":
    oracle = {"why": why, "label": label}[sys.argv[1]]
    json.dump(list(oracle(sys.argv[2], json.load(sys.stdin))), sys.stdout)
