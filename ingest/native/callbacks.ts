// libselinux's own callbacks for changes of mode and policy.
import koffi from 'koffi';
import { systemError, whenReadable } from './libc.ts';
import type { Notice } from './status-page.ts';

const SELINUX_CB_LOG = 0;
const SELINUX_CB_SETENFORCE = 3;
const SELINUX_CB_POLICYLOAD = 4;

const CALLBACK = koffi.pointer(koffi.proto('int', ['int']));

/** Throws if libselinux is absent or refuses. Returns the function that stops the callbacks. */
export function listenToLibselinux(onNotice: (notice: Notice) => void): () => void {
  const library = koffi.load('libselinux.so.1');
  const call = (name: string): number => library.func(name, 'int', [])() as number;
  // Its argument is a union of function pointers, which is passed as one pointer is.
  const setCallback = library.func('void selinux_set_callback(int, void *)');
  const callbacks = [
    // Otherwise the library prints each notice.
    [SELINUX_CB_LOG, () => undefined],
    [SELINUX_CB_SETENFORCE, (enforcing: number) => onNotice({ enforcing })],
    [SELINUX_CB_POLICYLOAD, (seqno: number) => onNotice({ seqno })],
  ] as const;

  // Without avc_open the library assumes "enforcing", and then misses or invents a change.
  if (library.func('int avc_open(void *, unsigned int)')(null, 0) < 0) throw systemError('avc_open');
  const descriptor = call('avc_netlink_acquire_fd');
  if (descriptor < 0) {
    const error = systemError('avc_netlink_open');
    call('avc_destroy');
    throw error;
  }
  // After avc_open, which can overwrite them. They stay registered, since the library keeps their addresses.
  for (const [slot, callback] of callbacks) {
    const succeed = (value: number): number => (callback(value), 0);
    setCallback(slot, koffi.register(succeed, CALLBACK));
  }
  const check = library.func('int avc_netlink_check_nb()');
  const unwatch = whenReadable(descriptor, () => check());
  return () => {
    unwatch();
    check();
    for (const name of ['avc_netlink_release_fd', 'avc_netlink_close', 'avc_destroy']) call(name);
  };
}
