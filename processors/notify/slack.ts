import { postJson, type Endpoint } from './http.ts';
import { linesOf, titleOf, type Send } from './notification.ts';

/** Slack refuses a block of over 3,000 characters, and an escape takes five. */
const MAX_BLOCK = 3000;

const escaped = (text: string): string =>
  text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

const plain = (text: string): object => ({
  type: 'plain_text',
  text: text.slice(0, MAX_BLOCK),
  emoji: false,
});

/**
 * Slack shows the blocks, where log text is plain text. Mattermost and Rocket.Chat show `text` as Markdown,
 * so there it stands in a code block that it cannot close, and can mention nobody.
 */
export function slack(endpoint: Endpoint): Send {
  return (notification, signal) => {
    const { id, url } = notification;
    const title = titleOf(notification);
    const lines = linesOf(notification).map(escaped);
    const link = url ? `<${escaped(url)}|Open in Avocet> ` : '';
    const message = {
      text: `${title}\n\`\`\`\n${lines.join('\n').replaceAll('`', '\\x60').replaceAll('@', '\\x40')}\n\`\`\`\n${link}`,
      blocks: [
        { type: 'header', text: plain(title) },
        ...lines.map((line) => ({ type: 'section', text: plain(line) })),
        { type: 'context', elements: [{ type: 'mrkdwn', text: `${link}${id}` }] },
      ],
      unfurl_links: false,
      unfurl_media: false,
    };
    return postJson(endpoint, JSON.stringify(message), signal);
  };
}
