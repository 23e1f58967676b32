/** In the order in which they start: those that cannot replay come first. */
export const SOURCE_NAMES = [
  'netlink',
  'selinux',
  'tap',
  'lost',
  'syslog',
  'stdin',
  'af_unix',
  'file',
  'journal',
] as const;
export type SourceName = (typeof SOURCE_NAMES)[number];
