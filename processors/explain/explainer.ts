import { LRUCache } from 'lru-cache';
import type { BooleanValues, Command } from '../../policy/decide.ts';
import { LookupError, typeOf, type FileContexts } from '../../policy/labels/file-contexts.ts';
import type { Policy } from '../../policy/model.ts';
import { SENSITIVE_TYPES } from '../../policy/sensitive.ts';
import type { Access, AuditEvent } from '../../schema/event.ts';
import { isoTime } from '../../schema/json.ts';
import {
  unknownVerdict,
  type Explanation,
  type Fix,
  type MislabeledTarget,
  type PolicyUsed,
  type Verdict,
} from './explanation.ts';
import { withWarning } from './fixes.ts';
import { judge, type Question } from './judge.ts';
import { findMislabel, isFileClass, targetPath } from './mislabel.ts';
import { notesOnRecord, verdictWithoutPolicy } from './without-policy.ts';

/** What was in force on a host. */
export interface Circumstances extends Omit<PolicyUsed, 'version'> {
  /** The policy, or a sentence on why there is none. */
  policy: Policy | string;
  /** Running values by name. The policy's own stand in for any that are missing. */
  booleans: ReadonlyMap<string, boolean>;
  /** The file contexts, or a sentence on why there are none. */
  fileContexts: FileContexts | string;
  /** Said with every explanation. */
  notes: string[];
}

function commandOf({ perms, details }: Access): Command | null {
  const { ioctlcmd, 'nl-msgtype': message } = details;
  const operation = perms.includes('ioctl') ? 'ioctl' : perms.includes('nlmsg') ? 'nlmsg' : null;
  const text = (operation === 'ioctl' ? ioctlcmd : message) ?? '';
  // Older kernels print an ioctl's number in hex with no 0x.
  const [digits, radix] = operation === 'ioctl' ? [/^(0x)?[\da-f]{1,8}$/i, 16] : [/^\d{1,5}$/, 10];
  return operation && digits.test(text) ? { operation, number: parseInt(text, radix) & 0xffff } : null;
}

/** Explains denials under one set of circumstances. */
export class Explainer {
  private readonly verdicts = new LRUCache<string, Verdict>({
    maxSize: 4 << 20,
    sizeCalculation: (_verdict, key) => key.length + 200,
  });

  constructor(private readonly given: Circumstances) {}

  /** `position` counts the event's access decisions from 0. */
  explain(event: Pick<AuditEvent, 'id' | 'host' | 'time'>, access: Access, position: number): Explanation {
    const { policy, origin, snapshotTime } = this.given;
    const selinux = access.lsm === 'selinux';
    const verdict = this.verdictOn(access);
    const labelNotes: string[] = [];
    const mislabel = selinux ? this.checkLabel(access, labelNotes) : null;
    return {
      id: `${event.id}#${position}`,
      host: event.host,
      time: isoTime(event.time),
      source: access.source?.raw ?? null,
      target: access.target?.raw ?? null,
      tclass: access.tclass,
      path: access.path ?? access.resolvedPath,
      ...verdict,
      ...(mislabel && this.ledByRelabel(access, verdict, mislabel)),
      mislabeled: mislabel !== null,
      mislabel,
      notes: selinux ? [...notesOnRecord(access), ...verdict.notes, ...labelNotes, ...this.given.notes] : [],
      policy:
        typeof policy === 'string' || !selinux ? null : { origin, version: policy.version, snapshotTime },
    };
  }

  private verdictOn(access: Access, target = access.target?.raw): Verdict {
    const { policy, booleans } = this.given;
    const { lsm, source, tclass, perms, port } = access;
    if (lsm !== 'selinux')
      return unknownVerdict(perms, `The decision was made by ${lsm}. Only SELinux policy is read.`);
    if (typeof policy === 'string') return verdictWithoutPolicy(access, policy);
    if (!source || !target || !tclass)
      return unknownVerdict(perms, 'The record lacks a context or the class.');

    const question: Question = {
      source: source.raw,
      target,
      tclass,
      perms,
      command: commandOf(access),
      port,
    };
    const key = JSON.stringify(question);
    const { names, values } = policy.booleans;
    const valueOf: BooleanValues = (id) => booleans.get(names[id] ?? '') ?? values[id] ?? false;
    const verdict = this.verdicts.get(key) ?? judge(policy, valueOf, question);
    this.verdicts.set(key, verdict);
    return verdict;
  }

  private checkLabel(access: Access, notes: string[]): MislabeledTarget | null {
    const { fileContexts, policy } = this.given;
    if (!isFileClass(access.tclass)) return null;
    const unchecked = (why: string): null => {
      notes.push(`The target's label was not checked: ${why}.`);
      return null;
    };
    if (!targetPath(access)) return unchecked('the event does not show its path');
    if (typeof fileContexts === 'string') return unchecked(fileContexts);
    try {
      const found = findMislabel(access, fileContexts);
      // The kernel logs a type's own name, where file_contexts may use an alias.
      const [actual, expected] = [found?.actual, found?.expected].map((context) =>
        typeof policy === 'string' ? undefined : policy.types.ids.get(typeOf(context ?? null) ?? ''),
      );
      return actual !== undefined && actual === expected ? null : found;
    } catch (error) {
      if (!(error instanceof LookupError)) throw error;
      return unchecked(`in file_contexts, ${error.message}`);
    }
  }

  private ledByRelabel(
    access: Access,
    verdict: Verdict,
    mislabel: MislabeledTarget,
  ): Pick<Verdict, 'reason' | 'fixes'> {
    const [actual, expected] = [typeOf(mislabel.actual) ?? mislabel.actual, typeOf(mislabel.expected)];
    // restorecon changes only the type of a valid label.
    const relabeled = mislabel.actual
      .split(':')
      .toSpliced(2, 1, expected ?? '')
      .join(':');
    const { cause } = this.verdictOn(access, access.target?.unlabeled ? mislabel.expected : relabeled);
    const outcome =
      cause === 'unknown'
        ? ''
        : cause === 'allowed'
          ? ' With that label the access is allowed.'
          : ' With that label the access is still denied.';
    const guarded = SENSITIVE_TYPES.get(actual);
    const relabel: Fix = {
      kind: 'relabel',
      summary: `Restore the label ${expected}`,
      text: mislabel.command,
      warning: guarded
        ? `The file is labeled ${actual}, a sensitive type (${guarded}). If it is a link to such a file, or was moved here, a new label exposes it. Look at it first.`
        : null,
    };
    const needless = `It applies to everything labeled ${actual}, and leaves the label wrong.`;
    return {
      reason: `${mislabel.path} is mislabeled: it has the type ${actual}, and should have ${expected}.${outcome} As it is labeled now: ${verdict.reason}`,
      fixes: [relabel, ...verdict.fixes.map((fix) => withWarning(fix, needless))],
    };
  }
}
