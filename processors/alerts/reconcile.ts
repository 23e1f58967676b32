// Turns what the rules find now into changes to the stored alerts. It is pure.
import { createHash } from 'node:crypto';
import type { AlertRecord, Finding } from '../../store/alerts/records.ts';

export function idOf(...parts: readonly (string | number)[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 20);
}

export function grouped<Item>(items: Iterable<Item>, keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

const topicOf = ({ rule, subject }: Finding): string => `${rule}\n${subject}`;
const endOf = (alert: Finding): number => (alert.kind === 'condition' ? alert.ended || Infinity : alert.last);
const overlap = (a: Finding, b: Finding): boolean => a.first <= endOf(b) && b.first <= endOf(a);

function contentOf(alert: Finding): string {
  const { id, severity, host, first, last, ended, live, summary, attack, details, search, tentative } = alert;
  return JSON.stringify([
    id,
    severity,
    host,
    first,
    last,
    ended,
    live,
    summary,
    attack,
    details,
    search,
    !tentative,
  ]);
}

/** Pairs each finding with the alert that it already is: by id, or else as a correction of one that it overlaps. */
function pair(stored: readonly AlertRecord[], findings: readonly Finding[]): Map<Finding, AlertRecord> {
  const pairs = new Map<Finding, AlertRecord>();
  const standing = stored.filter(({ withdrawn }) => !withdrawn);
  const byId = new Map(standing.map((alert) => [alert.id, alert]));
  const unpaired = new Set(standing);
  for (const finding of findings) {
    const same = byId.get(finding.id);
    if (same && unpaired.delete(same)) pairs.set(finding, same);
  }
  const byTopic = grouped(unpaired, topicOf);
  const withdrawn = new Map(stored.filter((alert) => alert.withdrawn).map((alert) => [alert.id, alert]));
  for (const finding of findings) {
    if (pairs.has(finding)) continue;
    // One that may have paged comes first: its key is what receivers know.
    const overlapping = byTopic
      .get(topicOf(finding))
      ?.filter((alert) => unpaired.has(alert) && overlap(alert, finding));
    const earlier = overlapping?.find(({ live }) => live) ?? overlapping?.[0] ?? withdrawn.get(finding.id);
    if (!earlier) continue;
    unpaired.delete(earlier);
    pairs.set(finding, earlier);
  }
  return pairs;
}

/**
 * The rows that make `stored` say exactly `findings`. `readAt` is when the evidence was read, so that of
 * two processors that write one alert, the one that saw more wins.
 */
export function reconcile(
  stored: readonly AlertRecord[],
  findings: readonly Finding[],
  readAt: number,
): AlertRecord[] {
  const pairs = pair(stored, findings);
  const keys = new Set(stored.map(({ key }) => key));
  const now = Date.now();
  const revisionAfter = (alert?: AlertRecord): number => Math.max(readAt * 1000, (alert?.revision ?? 0) + 1);
  const rows: AlertRecord[] = [];

  for (const finding of findings) {
    const earlier = pairs.get(finding);
    if (earlier && !earlier.withdrawn && contentOf(earlier) === contentOf(finding)) continue;
    let key = earlier?.key ?? finding.id;
    // An alert that was corrected away from this id still holds it as its key.
    while (!earlier && keys.has(key)) key = idOf(key);
    keys.add(key);
    const same =
      earlier && !earlier.withdrawn && !earlier.ended === !finding.ended && !earlier.live === !finding.live;
    rows.push({
      ...finding,
      key,
      withdrawn: false,
      revision: revisionAfter(earlier),
      raised: same ? earlier.raised : now,
    });
  }

  const kept = new Set(pairs.values());
  for (const alert of stored) {
    if (alert.withdrawn || kept.has(alert)) continue;
    rows.push({ ...alert, withdrawn: true, revision: revisionAfter(alert), raised: now });
  }
  return rows;
}
