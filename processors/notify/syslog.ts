import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import { connect as connectTls } from 'node:tls';
import type { Severity } from '../../schema/alert.ts';
import { printableJson } from '../../schema/text.ts';
import { lineOf, type Notification, type Send } from './notification.ts';

const AUTHPRIV = 10;
const LEVELS: Record<Severity, number> = { critical: 2, high: 3, medium: 4, low: 5, info: 6 };

/** RFC 5424, one message for each alert. Its text is one line of JSON. */
function messagesOf({ id: notification, status, time, alerts }: Notification): string[] {
  return alerts.map(({ id, key, rule, severity, host, time: began, ended, summary, attack, url }) => {
    const priority = AUTHPRIV * 8 + LEVELS[status === 'resolved' ? 'info' : severity];
    const facts = {
      notification,
      status,
      id,
      key,
      rule,
      severity,
      host,
      time: began,
      ended,
      summary: lineOf(summary),
      attack,
      url,
    };
    return `<${priority}>1 ${time} ${hostname()} avocet ${process.pid} ${status} - ${printableJson(facts)}`;
  });
}

async function sendDatagrams(
  host: string,
  port: number,
  messages: string[],
  signal: AbortSignal,
): Promise<void> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    socket.connect(port, host);
    await once(socket, 'connect', { signal });
    // The callbacks report every failure.
    socket.on('error', () => undefined);
    for (const message of messages) {
      await new Promise<void>((resolve, reject) =>
        socket.send(message, (error) => (error ? reject(error) : resolve())),
      );
    }
  } finally {
    socket.close();
  }
}

/** `udp://`, `tcp://` (a message a line) or `tls://` (each after its length, as RFC 5425 asks). */
export function syslog(url: URL, ca: Buffer | undefined): Send {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const secure = url.protocol === 'tls:';
  const port = Number(url.port) || (secure ? 6514 : 514);
  return async (notification, signal) => {
    const messages = messagesOf(notification);
    if (url.protocol === 'udp:') return sendDatagrams(host, port, messages, signal);
    const socket = secure ? connectTls({ host, port, ca }) : connect({ host, port });
    try {
      await once(socket, secure ? 'secureConnect' : 'connect', { signal });
      const frames = messages.map((message) =>
        secure ? `${Buffer.byteLength(message)} ${message}` : `${message}\n`,
      );
      await once(socket.resume().end(frames.join('')), 'finish', { signal });
    } finally {
      socket.destroy();
    }
  };
}
