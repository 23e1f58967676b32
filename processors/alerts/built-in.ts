import type { RuleInfo, Severity } from '../../schema/alert.ts';
import { DAY, MINUTE } from '../../schema/time.ts';

// Each ATT&CK technique goes by both its ids, as tools differ in which they know.
const IMPAIR_TOOLS = ['T1562.001', 'T1685'];
const IMPAIR_AUDIT = ['T1562.012', 'T1685.004'];

const rule = (severity: Severity, attack: string[], description: string) => ({
  severity,
  attack,
  description,
});

const BUILT_IN = {
  'enforcement-off': rule('critical', IMPAIR_TOOLS, 'A host is permissive'),
  'selinux-disabled': rule('critical', IMPAIR_TOOLS, 'A host runs with SELinux disabled'),
  'mode-mismatch': rule(
    'high',
    IMPAIR_TOOLS,
    'A host is configured to boot into a weaker mode than it runs in',
  ),
  'policy-loaded': rule('medium', IMPAIR_TOOLS, 'A policy was loaded after boot'),
  'boolean-changed': rule('medium', IMPAIR_TOOLS, 'A boolean was changed'),
  'permissive-domain': rule(
    'medium',
    IMPAIR_TOOLS,
    'A denial went ahead on a host not known to be permissive',
  ),
  'auditd-stopped': rule('high', IMPAIR_AUDIT, 'auditd stopped, other than for a shutdown or a restart'),
  'audit-disabled': rule('high', IMPAIR_AUDIT, 'Auditing was turned off in the kernel'),
  'audit-rules-removed': rule('high', IMPAIR_AUDIT, 'Audit rules were removed and not loaded again'),
  'collector-silent': rule('high', IMPAIR_AUDIT, 'A collector has missed three heartbeats'),
  'events-lost': rule('medium', IMPAIR_AUDIT, 'A collector reported a gap in its events'),
  'new-signature': rule('low', [], 'A denial that the fleet has not had before'),
  'denial-burst': rule('medium', [], 'Many denials on one host in a short time'),
  'sensitive-type': rule('high', ['T1003.008'], 'A denial on a sensitive type, such as shadow_t'),
  drift: rule('medium', IMPAIR_TOOLS, "A host's policy differs from its baseline"),
};

export type BuiltInName = keyof typeof BUILT_IN;
export const BUILT_IN_NAMES = Object.keys(BUILT_IN) as BuiltInName[];

/** What can be set about the built-in rules. */
export interface Tuning {
  disable: readonly string[];
  severity: Readonly<Partial<Record<string, Severity>>>;
  sensitiveTypes: readonly string[];
  /** Domains that are meant to be permissive. */
  permissiveDomains: readonly string[];
  learningMs: number;
  burst: { threshold: number; periodMs: number };
}

export const DEFAULT_TUNING: Tuning = {
  disable: [],
  severity: {},
  // prettier-ignore
  sensitiveTypes: [
    'shadow_t', 'sshd_key_t', 'krb5_keytab_t', 'memory_device_t', 'auditd_log_t', 'auditd_etc_t', 'semanage_store_t',
  ],
  permissiveDomains: [],
  learningMs: 7 * DAY,
  burst: { threshold: 500, periodMs: MINUTE },
};

export function builtIn(name: BuiltInName, { disable, severity }: Tuning): RuleInfo {
  const { description, attack, severity: usual } = BUILT_IN[name];
  const enabled = !disable.includes(name);
  return { name, description, severity: severity[name] ?? usual, attack, enabled, source: 'built-in' };
}

/** Of the user's, in files or made through the API. Each is a query over every new event. */
export const MAX_RULES = 500;
