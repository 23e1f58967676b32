#!/usr/bin/python3
"""Writes the kernel's numbers and names into ingest/tables/. Needs Debian's auditd and python3-audit."""
import json, pathlib, subprocess
import audit

out = pathlib.Path(__file__).parent.parent / 'ingest/tables'

def runs(names):
    """`0:a b 5:c`: a number is written only where it does not follow the one before."""
    return ' '.join(name if n - 1 in names else f'{n}:{name}' for n, name in sorted(names.items()))

def syscalls(arch):
    rows = subprocess.check_output(['ausyscall', arch, '--dump'], text=True).splitlines()[1:]
    return runs({int(n): name for n, name in map(str.split, rows)})

def known(lookup, numbers):
    return runs({n: lookup(n) for n in numbers if lookup(n)})

tables = {
    'recordTypes': known(audit.audit_msg_type_to_name, range(1000, 3000)),
    'errnos': known(audit.audit_errno_to_name, range(1, 134)),
    'syscalls': {arch: syscalls(arch) for arch in 'x86_64 i386 aarch64 arm ppc64le ppc s390x s390'.split()},
}
(out / 'generated.json').write_text(json.dumps(tables, indent=2) + '\n')
