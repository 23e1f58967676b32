// A drift report as CSV, and as one HTML file that needs nothing else.
import { csvRow } from '../schema/csv.ts';
import type { DriftReport, Finding, HostDrift } from '../schema/drift.ts';
import { printable } from '../schema/text.ts';

export function statusOf({ drifted, tied, partial, unknown }: HostDrift): string {
  const status = drifted ? 'drifted' : tied ? 'tied' : unknown.length > 0 ? 'no drift seen' : 'no drift';
  return partial ? `${status} (partial)` : status;
}

export function actorOf({ cause }: Finding): string | null {
  const who = cause && (cause.name ?? (cause.auid === null ? cause.exe : `auid ${cause.auid}`));
  return who && (cause.certain ? who : `probably ${who}`);
}

export function baselineName({ baseline }: DriftReport): string {
  return baseline.host ?? (baseline.kind === 'file' ? 'the baseline file' : "each group's majority");
}

/** One row a finding, and one for each host that has none. */
export function driftCsv({ hosts }: DriftReport): string {
  const headings =
    'host group status unknown id severity kind name expected actual summary since by accepted_until';
  const rows = hosts.flatMap((host) =>
    (host.findings.length ? host.findings : [null]).map((each) => [
      ...[host.host, host.group, statusOf(host), host.unknown.join(' ')],
      ...(each
        ? [
            each.id,
            each.severity,
            each.kind,
            each.name,
            each.expected,
            each.actual,
            each.summary,
            each.since,
            actorOf(each),
            each.accepted?.until ?? null,
          ]
        : new Array<null>(10).fill(null)),
    ]),
  );
  return [headings.split(' '), ...rows].map(csvRow).join('');
}

const escaped = (text: string | null): string =>
  printable(text ?? '').replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

const STYLE = `body{font:14px/1.45 system-ui,sans-serif;margin:2rem auto;max-width:80rem;padding:0 1rem;color:#1b1f24}
table{border-collapse:collapse;width:100%}th,td{text-align:left;vertical-align:top;padding:.35rem .6rem;border-bottom:1px solid #d8dde3}
code{font-size:12px;overflow-wrap:anywhere}h2{margin:2rem 0 .2rem;font-size:1.15rem}p{margin:.3rem 0}small,.accepted{color:#57606a}
.critical,.high{color:#b3261e;font-weight:600}.medium{color:#8a5a00}time{white-space:nowrap}`;

function findingRow(finding: Finding): string {
  const { severity, summary, examples, accepted, expected, actual, since } = finding;
  const remarks = [
    ...examples.map((line) => `<code>${escaped(line)}</code>`),
    ...(accepted
      ? [
          `<small>Accepted by ${escaped(accepted.by)} until ${escaped(accepted.until)}: ${escaped(accepted.reason)}</small>`,
        ]
      : []),
  ];
  const cells = [
    `<span class="${accepted ? 'accepted' : severity}">${severity}</span>`,
    [escaped(summary), ...remarks].join('<br>'),
    ...[expected, actual].map(
      (value) => `<code>${escaped(value?.replace(/([\da-f]{12})[\da-f]{52}/, '$1') ?? null)}</code>`,
    ),
    `<time>${escaped(since)}</time>`,
    escaped(actorOf(finding)),
  ];
  return `<tr><td>${cells.join('</td><td>')}</td></tr>`;
}

function hostSection(host: HostDrift): string {
  const headings = ['Risk', 'Difference', 'Expected', 'Actual', 'Since', 'By'].map(
    (heading) => `<th>${heading}</th>`,
  );
  const notes = [
    ...host.notes,
    ...(host.unknown.length && !host.partial ? [`Unknown: ${host.unknown.join(', ')}.`] : []),
  ];
  return [
    `<h2>${escaped(host.host)}: ${statusOf(host)} <small>${escaped(host.group)}</small></h2>`,
    ...notes.map((note) => `<p><small>${escaped(note)}</small></p>`),
    host.findings.length
      ? `<table><tr>${headings.join('')}</tr>\n${host.findings.map(findingRow).join('\n')}</table>`
      : '',
  ].join('\n');
}

export const isClean = ({ findings, unknown, notes }: HostDrift): boolean =>
  findings.length + unknown.length + notes.length === 0;

export function driftHtml(report: DriftReport): string {
  const { hosts, time } = report;
  const clean = hosts.filter(isClean);
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>SELinux drift at ${time}</title><style>${STYLE}</style>
<h1>SELinux drift</h1>
<p>${hosts.filter(({ drifted }) => drifted).length} of ${hosts.length} hosts had drifted from ${escaped(baselineName(report))} at ${time}.</p>
${hosts.flatMap((host) => (isClean(host) ? [] : hostSection(host))).join('\n')}
${clean.length ? `<h2>No drift</h2><p>${escaped(clean.map(({ host }) => host).join(', '))}</p>` : ''}
</html>
`;
}
