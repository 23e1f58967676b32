// The decisions of AppArmor, Smack, Landlock and IPE.
import { plainLabel, type Context } from '../../schema/context.ts';
import type { Access } from '../../schema/event.ts';
import type { ByteString } from '../../schema/text.ts';
import { ListedFields } from '../parse/fields.ts';
import { detailsOf } from './selinux-access.ts';

const OWN_PLACE = new Set([
  'pid',
  'comm',
  'apparmor',
  'profile',
  'label',
  'name',
  'path',
  'subject',
  'object',
  'lsm',
  'action',
]);

const labelOf = (label: string | null): Context | null => (label ? plainLabel(label) : null);

function accessOf(lsm: string, fields: ListedFields, decision: Partial<Access>): Access {
  return {
    lsm,
    verdict: 'denied',
    permissive: false,
    perms: [],
    tclass: null,
    source: null,
    target: null,
    pid: fields.integer('pid'),
    comm: fields.untrusted('comm'),
    path: fields.untrusted('path'),
    name: fields.untrusted('name'),
    port:
      fields.integer('fport') ?? fields.integer('dest') ?? fields.integer('lport') ?? fields.integer('src'),
    resolvedPath: null,
    details: detailsOf(fields, OWN_PLACE),
    ...decision,
  };
}

/** `rw` is two permissions; `send receive` and `ptrace` are words. */
function permsOf(mask: string): string[] {
  const words = mask.split(/[ ,]+/).filter(Boolean);
  return words.flatMap((word) =>
    /^[rwaxmlkcdtiupIUPC:]+$/.test(word) && word !== 'map' ? [...new Set(word.replaceAll(':', ''))] : word,
  );
}

function apparmorAccess(outcome: string | null, fields: ListedFields): Access | null {
  if (!outcome || !/^(DENIED|ALLOWED|AUDIT|KILL(ED)?)$/.test(outcome)) return null;
  const operation = fields.text('operation');
  const mask = ['denied_mask', 'denied', 'mask', 'requested_mask', 'requested']
    .map((name) => fields.text(name))
    .find(Boolean);
  const name = fields.untrusted('name');
  const isPath = name?.startsWith('/') === true && fields.get('bus') === undefined;
  return accessOf('apparmor', fields, {
    verdict: outcome === 'AUDIT' ? 'granted' : 'denied',
    // In complain mode the access goes ahead.
    permissive: outcome === 'AUDIT' ? null : outcome === 'ALLOWED',
    perms: mask ? permsOf(mask) : [fields.text('capname') ?? operation ?? []].flat(),
    tclass: fields.text('class') ?? (isPath && mask ? 'file' : operation),
    source: labelOf(fields.untrusted('profile') ?? fields.untrusted('label')),
    target: labelOf(
      fields.untrusted('peer') ?? fields.untrusted('peer_label') ?? fields.untrusted('peer_profile'),
    ),
    path: isPath ? name : fields.untrusted('path'),
    name: isPath ? null : name,
  });
}

/** AppArmor before 2007: `REJECTING r access to /bin/df (sh(7902) profile P active H)`. */
function oldApparmorAccess(text: ByteString): Access | null {
  const [, outcome, mask, name, comm, pid, profile] =
    /^(REJECTING|PERMITTING) (?:(\S+) )??(?:access to |on )(.{1,4096}?) \(([^()]{1,64})\((\d+)\) profile (\S+) active /.exec(
      text,
    ) ?? [];
  if (!outcome) return null;
  const fields = `name="${name}" comm="${comm}" pid=${pid} profile="${profile}"${mask ? ` denied_mask="${mask}"` : ''}`;
  return apparmorAccess(outcome === 'REJECTING' ? 'DENIED' : 'ALLOWED', new ListedFields(fields, false));
}

export function otherAccess(type: string, text: ByteString, interpreted: boolean): Access | null {
  const fields = new ListedFields(text, interpreted);
  if (text.startsWith('apparmor=')) return apparmorAccess(fields.text('apparmor'), fields);
  if (type.startsWith('APPARMOR'))
    return apparmorAccess(type.slice('APPARMOR_'.length), fields) ?? oldApparmorAccess(text);
  if (text.startsWith('lsm=SMACK')) {
    const denied = fields.text('action') === 'denied';
    return accessOf('smack', fields, {
      verdict: denied ? 'denied' : 'granted',
      permissive: denied ? false : null,
      perms: [...(fields.text('requested') ?? '')],
      tclass: /^smack_([a-z]+)/.exec(fields.text('fn') ?? '')?.[1] ?? null,
      source: labelOf(fields.untrusted('subject')),
      target: labelOf(fields.untrusted('object')),
    });
  }
  if (text.startsWith('domain=') && fields.get('blockers')) {
    return accessOf('landlock', fields, {
      perms: fields.text('blockers')?.split(',') ?? [],
      source: labelOf(fields.text('domain')),
    });
  }
  if (!text.startsWith('ipe_op=')) return null;
  const denied = fields.text('rule')?.endsWith('action=DENY') === true;
  return accessOf('ipe', fields, {
    verdict: denied ? 'denied' : 'granted',
    permissive: denied ? fields.text('enforcing') === '0' : null,
    perms: [fields.text('ipe_op')?.toLowerCase() ?? []].flat(),
    tclass: 'file',
  });
}
