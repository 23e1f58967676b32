import { createTransport } from 'nodemailer';
import { messageOf } from '../../schema/errors.ts';
import { lineOf, linesOf, RefusedError, TIMEOUT_MS, titleOf, type Send } from './notification.ts';

export interface Mailbox {
  url: URL;
  from: string;
  to: readonly string[];
  password?: string | undefined;
  ca?: Buffer | undefined;
}

/** Plain text only, so that no mail reader renders log text. */
export function email({ url, from, to, password, ca }: Mailbox): Send {
  const secure = url.protocol === 'smtps:';
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const user = decodeURIComponent(url.username);
  const transport = createTransport({
    host,
    port: Number(url.port) || (secure ? 465 : 25),
    secure,
    tls: { ca },
    // A password never crosses the network in the clear.
    requireTLS: Boolean(user) && !/^(localhost|127\.[\d.]+|::1)$/.test(host),
    auth: user ? { user, pass: password ?? decodeURIComponent(url.password) } : undefined,
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  });
  return async (notification) => {
    const { id, alerts, url: link } = notification;
    const only = alerts.length === 1 ? alerts[0] : undefined;
    const facts = Object.entries({
      ...only?.details,
      search: only?.search?.q,
      'ATT&CK': alerts[0]?.attack.join(' '),
    });
    const paragraphs = [
      linesOf(notification),
      facts.flatMap(([name, value]) => (value ? `${name}: ${lineOf(value)}` : [])),
      link ? [link] : [],
    ];
    try {
      await transport.sendMail({
        from,
        to: [...to],
        messageId: `<${id}@avocet.invalid>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
        // `=?` would be read as the start of an encoded word.
        subject: `${titleOf(notification)}${only?.host ? ` on ${lineOf(only.host, 100).replaceAll('=?', '= ?')}` : ''}`,
        text: `${paragraphs.flatMap((lines) => lines.join('\n') || []).join('\n\n')}\n`,
      });
    } catch (error) {
      const { command, responseCode = 0 } = error as { command?: string; responseCode?: number };
      throw command === 'DATA' && responseCode >= 500 ? new RefusedError(messageOf(error)) : error;
    }
  };
}
