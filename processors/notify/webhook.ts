import { createHmac } from 'node:crypto';
import { printableJson } from '../../schema/text.ts';
import { postJson, type Endpoint } from './http.ts';
import type { Send } from './notification.ts';

const ENCODED = 'whsec_';

/** The notification as JSON, with the headers of the Standard Webhooks scheme. */
export function webhook(endpoint: Endpoint, secret: string | undefined): Send {
  const key = secret?.startsWith(ENCODED) ? Buffer.from(secret.slice(ENCODED.length), 'base64') : secret;
  return (notification, signal) => {
    const body = printableJson(notification);
    const timestamp = String(Math.floor(Date.now() / 1000));
    const signature =
      key && createHmac('sha256', key).update(`${notification.id}.${timestamp}.${body}`).digest('base64');
    return postJson(endpoint, body, signal, {
      'webhook-id': notification.id,
      'webhook-timestamp': timestamp,
      ...(signature && { 'webhook-signature': `v1,${signature}` }),
    });
  };
}
