import type { Access, AuditEvent, EventKey, PathItem } from '../../schema/event.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { fieldsOf, KernelFields, ListedFields, splitMessage, type Fields } from '../parse/fields.ts';
import type { AuditRecord, Usual } from '../parse/record.ts';
import { ARCHITECTURES } from '../tables/names.ts';
import { blankEvent } from './blank.ts';
import { changeOf, errorOf } from './changes.ts';
import { hexValues } from './decode.ts';
import { labelsOf, stackedLabels } from './labels.ts';
import { otherAccess } from './other-access.ts';
import { argvOf, exeInMessage, processOf, syscallOf, titleOf } from './process.ts';
import { selinuxAccess } from './selinux-access.ts';
import { sockaddrOf } from './sockaddr.ts';

const DECIDES = /^(AVC|USER_AVC|USER|APPARMOR.*|LANDLOCK_ACCESS|IPE_ACCESS)$/;

/** The access decision in a record, if it is one. */
export function accessIn(
  { type, body, interpreted }: AuditRecord,
  warn: (words: string) => void,
): Access | null {
  if (type !== 'AVC' && !DECIDES.test(type)) return null;
  const text = type.startsWith('USER') ? (splitMessage(body)[1] ?? body) : body;
  return selinuxAccess(text, interpreted, warn) ?? otherAccess(type, text, interpreted);
}

const followsSyscall = (record: AuditRecord | undefined): boolean =>
  record?.type === 'PROCTITLE' || record?.type === 'PATH' || record?.type === 'CWD';

/** ausearch prints an event's records backwards. */
export function inKernelOrder(records: readonly AuditRecord[]): readonly AuditRecord[] {
  if (!followsSyscall(records[0])) return records;
  const syscall = records.findIndex((record) => record.type === 'SYSCALL');
  return syscall > 0 && !followsSyscall(records[syscall + 1]) ? records.toReversed() : records;
}

/** The records as they stand in their chunk, if each line directly follows the one before. */
function inPlace(records: readonly AuditRecord[]): ByteString | null {
  const { chunk, start } = records[0] as AuditRecord;
  if (!chunk) return null;
  let next = start;
  for (const record of records) {
    if (record.chunk !== chunk || record.start !== next) return null;
    next += record.raw.length + 1;
  }
  return chunk.text.slice(start, next - 1);
}

function rawOf(records: readonly AuditRecord[]): string {
  const whole = inPlace(records);
  if (whole !== null) return whole;
  const raw = records.map(({ raw }) => raw).join('\n');
  return records.every(({ usual }) => usual !== null) ? raw : toText(raw);
}

function pathOf(record: AuditRecord): PathItem {
  const fields = fieldsOf(record);
  return {
    name: fields.untrusted('name'),
    nametype: fields.text('nametype') ?? fields.text('objtype'),
    inode: fields.text('inode'),
    dev: fields.text('dev'),
    contexts: labelsOf(fields.get('obj')),
  };
}

/** Gives meaning to the records of one event. */
class Normalizer {
  readonly event: AuditEvent;
  private readonly warn = (words: string): void => {
    if (!this.event.warnings.includes(words)) this.event.warnings.push(words);
  };
  /** A SYSCALL says more about the process than any other record. */
  private readonly hasSyscall: boolean;
  private bigEndian: boolean | undefined;
  private execve: AuditRecord[] | undefined;
  private subjects: Record<string, string> | undefined;
  private cwd: string | null = null;
  private title: string | null = null;

  constructor(key: EventKey, records: readonly AuditRecord[]) {
    this.event = blankEvent(key, rawOf(records));
    this.hasSyscall = records.some(({ type }) => type === 'SYSCALL');
    for (const record of inKernelOrder(records)) this.add(record);
    this.finish();
  }

  private add(record: AuditRecord): void {
    const { event } = this;
    const { type } = record;
    if (!event.types.includes(type)) event.types.push(type);
    if (record.warning) this.warn(record.warning);
    if (record.usual) this.addUsual(record, record.usual);
    else if (type === 'SYSCALL' || type === 'URINGOP') this.addSyscall(record);
    else if (type === 'PATH') event.paths.push(pathOf(record));
    else if (type === 'PROCTITLE') this.title = titleOf(record);
    else if (type === 'CWD') this.cwd = fieldsOf(record).untrusted('cwd');
    else if (type === 'EXECVE') (this.execve ??= []).push(record);
    else if (type === 'SOCKADDR') event.sockaddr ??= sockaddrOf(record, this.bigEndian);
    else if (type === 'AVC_PATH') this.addOldPath(fieldsOf(record).untrusted('path'));
    else if (record.body !== '') this.addOther(record);
  }

  private addUsual(record: AuditRecord, { kind, value }: Usual): void {
    const { event } = this;
    switch (kind) {
      case 'call':
        event.process = value.process;
        event.syscall = value.syscall;
        this.bigEndian = value.bigEndian;
        return this.keep(value.keys);
      case 'denial':
        return void event.accesses.push(value);
      case 'item':
        return void event.paths.push(value);
      case 'cwd':
        return void (this.cwd = value);
      case 'title':
        return void (this.title = value);
      case 'path':
        return this.addOldPath(value);
      case 'arguments':
        return void (this.execve ??= []).push(record);
      case 'socket':
        event.sockaddr ??= this.bigEndian === false ? value : sockaddrOf(record, this.bigEndian);
        return;
      case 'note':
        // Who made it, where no SYSCALL says so, takes the general reader.
        if (value.actor && !this.hasSyscall) return this.addOther(record);
        this.keep(value.keys);
        if (value.change) event.changes.push({ ...value.change });
        if (value.error) event.errors.push(value.error);
        return void (event.decoded += value.decoded);
      case 'message': {
        const change = changeOf(record.type, value.text, false);
        if (change) event.changes.push(change);
        event.decoded += value.decoded;
        event.process ??= value.process;
      }
    }
  }

  private addSyscall(record: AuditRecord): void {
    const fields = fieldsOf(record);
    this.event.process = processOf(fields, record.enrichment);
    if (record.type === 'SYSCALL') this.event.syscall = syscallOf(fields);
    this.bigEndian = ARCHITECTURES.get(fields.get('arch') ?? '')?.bigEndian;
    this.addKeys(fields, record);
    this.addSubjects(record.body, fields);
  }

  private addKeys(fields: Fields, { body, interpreted }: AuditRecord): void {
    const first = fields.untrusted('key');
    if (!first) return;
    // ausearch -i repeats the field, where the kernel joins the keys with 0x01.
    const keys = interpreted
      ? ` ${body.slice(body.lastIndexOf(' subj=') + 1)}`
          .split(' key=')
          .slice(1)
          .map((rest) => toText(rest.replace(/ \w+=.*/s, '').trim()))
      : first.split('\x01');
    this.keep(keys);
  }

  private keep(keys: readonly string[]): void {
    for (const key of keys) if (!this.event.keys.includes(key)) this.event.keys.push(key);
  }

  /** Drafts of LSM stacking put the labels, or `subj` a second time, in the main record. */
  private addSubjects(text: ByteString, fields: Fields): void {
    if (fields.get('subj') !== '?') return;
    const again = new KernelFields(text.slice(text.indexOf('subj=?') + 6)).get('subj');
    this.subjects = { ...this.subjects, ...labelsOf(again), ...stackedLabels(text, 'subj_') };
  }

  /** Kernels before 2.6.23 logged an AVC's path in a record of its own. */
  private addOldPath(path: string | null): void {
    const open = this.event.accesses.filter((one) => one.path === null);
    const access =
      open.findLast(({ name }) => name !== null && path?.endsWith(name)) ??
      open.findLast(({ details }) => details.ino !== undefined) ??
      open.at(-1);
    if (access) access.path = path;
    else this.event.paths.push({ name: path, nametype: null, inode: null, dev: null, contexts: {} });
  }

  private addOther(record: AuditRecord): void {
    const { event } = this;
    const { type, body, interpreted } = record;
    if (body.startsWith('subj_'))
      return void (this.subjects = { ...this.subjects, ...stackedLabels(body, 'subj_') });
    if (body.startsWith('obj_')) {
      const path = event.paths.at(-1);
      if (path) path.contexts = { ...path.contexts, ...stackedLabels(body, 'obj_') };
      return;
    }

    const access = accessIn(record, this.warn);
    if (access) event.accesses.push(access);
    if (access && type === 'AVC') return;
    if (type === 'AVC' && !/^(apparmor=|avc: +received )/.test(body))
      this.warn('no decision could be read from its AVC record');

    const [outer, message] = splitMessage(body);
    const text = message ?? outer;
    const change = access ? null : changeOf(type, text, interpreted);
    if (change) event.changes.push(change);
    else if (type.endsWith('SELINUX_ERR')) event.errors.push(errorOf(text, interpreted));
    if (!interpreted) event.decoded += hexValues(record);

    const fields =
      interpreted || outer.includes('"') ? new ListedFields(outer, interpreted) : new KernelFields(outer);
    if (type === 'CONFIG_CHANGE') this.addKeys(fields, record);
    if (type === 'SECCOMP') event.syscall ??= syscallOf(fields);
    if (event.process || this.hasSyscall || (fields.get('pid') ?? fields.get('auid')) === undefined) return;
    event.process = processOf(fields, record.enrichment);
    this.addSubjects(outer, fields);
    if (message?.includes(' exe=')) event.process.exe = exeInMessage(message, interpreted);
  }

  private finish(): void {
    const { event } = this;
    const [first] = event.accesses;
    if (!event.process && (first || this.title !== null || this.execve || this.subjects)) {
      const process = (event.process = processOf(NO_FIELDS, ''));
      process.pid = first?.pid ?? null;
      process.comm = first?.comm ?? null;
      if (first?.source) process.contexts[first.lsm] = first.source.raw;
    }
    const { process } = event;
    if (!process) return;
    process.cwd = this.cwd;
    process.title = this.title;
    if (this.execve) {
      const [only, more] = this.execve;
      process.argv =
        !more && only?.usual?.kind === 'arguments' ? only.usual.value : argvOf(this.execve, this.warn);
    }
    if (this.subjects) process.contexts = { ...process.contexts, ...this.subjects };
    for (const access of event.accesses) {
      const { ino } = access.details;
      const name = access.path === null && ino ? event.paths.find((path) => path.inode === ino)?.name : null;
      if (name)
        access.resolvedPath = name.startsWith('/') ? name : this.cwd === null ? null : this.resolve(name);
    }
  }

  /** Null where the name may be relative to a directory descriptor, and not to the working directory. */
  private resolve(name: string): string | null {
    if (
      /at2?$|^statx$/.test(this.event.syscall?.name ?? 'at') &&
      !/ a0=(ffffff9c|ffffffffffffff9c|AT_FDCWD) /.test(this.event.raw)
    )
      return null;
    return `${this.cwd === '/' ? '' : this.cwd}/${name.replace(/^\.\//, '')}`;
  }
}

const NO_FIELDS = new KernelFields('');

export function normalize(key: EventKey, records: readonly AuditRecord[]): AuditEvent {
  return new Normalizer(key, records).event;
}
