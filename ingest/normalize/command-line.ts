// systemd puts its caller's command line in a USER_AVC unescaped, so that text can imitate any field.
import { toText, type ByteString } from '../../schema/text.ts';

/** libselinux cuts its message here. */
const MESSAGE_LIMIT = 1023;
const WHOLE_DECISION = /^ scontext=.{1,1024}? tclass=[\w-]+(?: permissive=[01])?\s*(?:$|(?:: )?exe=)/s;

/**
 * A message without its `cmdline`, and the fields that were taken out. The true contexts are the last ones; if
 * libselinux cut them off, the last ones may be typed, and go too.
 */
export function withoutCommandLine(text: ByteString): [ByteString, Record<string, string>] {
  const start = text.indexOf(' cmdline=');
  if (start < 0) return [text, {}];
  const exe = text.lastIndexOf(' exe=');
  const trailer = exe > start && text.includes(' sauid=', exe) ? exe : text.length;
  const contexts = text.lastIndexOf(' scontext=', trailer);
  const closed = text[start + 9] !== '"' || text.lastIndexOf('"', contexts) > start + 9;
  const whole =
    contexts > start && closed && trailer < MESSAGE_LIMIT && WHOLE_DECISION.test(text.slice(contexts));
  const end = whole ? contexts : trailer;
  const [, command = '', name] =
    /^"?(.*?)"?(?: function="?(\w*)"?)?$/s.exec(text.slice(start + 9, end).slice(0, 8192)) ?? [];
  const cmdline = toText(command);
  return [text.slice(0, start) + text.slice(end), name ? { cmdline, function: name } : { cmdline }];
}
