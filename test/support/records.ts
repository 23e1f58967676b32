/** An AVC line. Any field can be given; the rest are those of a plain nginx denial. */
export function avc(given: Record<string, string | number> = {}) {
  const {
    node,
    time = 1760000000,
    serial = 1,
    perms = 'read',
    comm = '"nginx"',
    verdict = 'denied',
    ...rest
  } = given;
  const { stype = 'httpd_t', ttype = 'etc_t', tclass = 'file', permissive = 0, pid = 7, ...object } = rest;
  const fields = Object.entries(object).map(([name, value]) => ` ${name}=${value}`);
  return (
    `${node ? `node=${node} ` : ''}type=AVC msg=audit(${Number(time).toFixed(3)}:${serial}): ` +
    `avc:  ${verdict}  { ${perms} } for  pid=${pid} comm=${comm}${fields.join('')} ` +
    `scontext=system_u:system_r:${stype}:s0 tcontext=system_u:object_r:${ttype}:s0 tclass=${tclass}` +
    `${verdict === 'denied' ? ` permissive=${permissive}` : ''}\n`
  );
}

/** A value as the kernel writes one that it cannot quote. */
export const hex = (value: string | Buffer) => Buffer.from(value).toString('hex').toUpperCase();
