// The socket calls that Node lacks.
import { endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';

const libc = koffi.load(null);
const socket = libc.func('int socket(int, int, int)');
const bind = libc.func('int bind(int, const void *, uint32_t)');
const send = libc.func('intptr_t send(int, const void *, size_t, int)');
const recvfrom = libc.func('intptr_t recvfrom(int, void *, size_t, int, void *, void *)');
const setsockopt = libc.func('int setsockopt(int, int, int, const void *, uint32_t)');
const getsockopt = libc.func('int getsockopt(int, int, int, void *, void *)');
const close = libc.func('int close(int)');

const AF_NETLINK = 16;
const NETLINK_AUDIT = 9;
/** SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC */
const SOCKET_TYPE = 3 | 0o4000 | 0o2000000;
const SOL_SOCKET = 1;
const SO_RCVBUF = 8;
const SO_PEERCRED = process.arch === 'ppc64' ? 21 : 17;
const SO_PEERSEC = 31;
const HEADER_BYTES = 16;
const NLM_F_REQUEST = 1;
const MAX_DATAGRAM_BYTES = 128 << 10;

export const LITTLE_ENDIAN = endianness() === 'LE';

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function systemError(call: string, errno = koffi.errno()): Error {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(`${call} failed with ${code}`), { code });
}

/** Calls `onReady` whenever the descriptor can be read. Returns the function that stops it. */
export function whenReadable(descriptor: number, onReady: () => void): () => void {
  let watching = true;
  const callback = (status: unknown): void => {
    onReady();
    // libuv gives up on a descriptor that has an error pending, which is how netlink reports an overrun.
    if (watching && typeof status === 'number' && status < 0) handle.start({ readable: true }, callback);
  };
  const handle = koffi.node.poll(descriptor, { readable: true }, callback);
  return () => {
    if (watching) handle.close();
    watching = false;
  };
}

export interface NetlinkMessage {
  type: number;
  /** Valid until the next `receive`. */
  payload: Buffer;
}

export class AuditSocket {
  readonly descriptor = socket(AF_NETLINK, SOCKET_TYPE, NETLINK_AUDIT) as number;
  private readonly bytes = Buffer.allocUnsafeSlow(MAX_DATAGRAM_BYTES);
  private readonly view = viewOf(this.bytes);
  /** A sockaddr_nl: family and padding, port, groups. */
  private readonly sender = new Uint32Array(3);
  private readonly senderLength = new Uint32Array(1);

  constructor(groups: number) {
    if (this.descriptor < 0) throw systemError('opening the audit socket');
    const address = new Uint32Array([0, 0, groups]);
    new Uint16Array(address.buffer)[0] = AF_NETLINK;
    // The kernel lowers this to net.core.rmem_max.
    setsockopt(this.descriptor, SOL_SOCKET, SO_RCVBUF, new Int32Array([32 << 20]), 4);
    if (bind(this.descriptor, address, address.byteLength) === 0) return;
    const error = systemError('binding the audit socket');
    this.close();
    throw error;
  }

  request(type: number): void {
    const header = Buffer.alloc(HEADER_BYTES);
    viewOf(header).setUint32(0, HEADER_BYTES, LITTLE_ENDIAN);
    viewOf(header).setUint16(4, type, LITTLE_ENDIAN);
    viewOf(header).setUint16(6, NLM_F_REQUEST, LITTLE_ENDIAN);
    if (send(this.descriptor, header, HEADER_BYTES, 0) < 0) throw systemError('asking the kernel');
  }

  /** The kernel's next message; null when there is none, and `overrun` once after some were dropped. */
  receive(): NetlinkMessage | 'overrun' | null {
    const { descriptor, bytes, sender, senderLength } = this;
    for (;;) {
      senderLength[0] = sender.byteLength;
      const length = Number(recvfrom(descriptor, bytes, bytes.length, 0, sender, senderLength));
      if (length < 0) return koffi.errno() === koffi.os.errno.ENOBUFS ? 'overrun' : null;
      // The header's own length is wrong on some sockets; the datagram's is always right.
      if (length >= HEADER_BYTES && sender[1] === 0)
        return { type: this.view.getUint16(4, LITTLE_ENDIAN), payload: bytes.subarray(HEADER_BYTES, length) };
    }
  }

  close(): void {
    close(this.descriptor);
  }
}

/** Who connected a unix socket, by the kernel's word. */
export interface Peer {
  pid: number;
  uid: number;
  /** Its security label, one character a byte. Null without an LSM that gives one. */
  context: string | null;
}

/** `room` is how much is offered for the label at first. */
export function peerOf(descriptor: number, room = 256): Peer {
  const credentials = new Uint32Array(3);
  const length = new Uint32Array([credentials.byteLength]);
  if (getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, credentials, length) < 0)
    throw systemError('SO_PEERCRED');
  const [pid = 0, uid = 0] = credentials;
  for (let label = Buffer.alloc(room); ; label = Buffer.alloc(length[0])) {
    length[0] = label.length;
    if (getsockopt(descriptor, SOL_SOCKET, SO_PEERSEC, label, length) === 0)
      return { pid, uid, context: label.toString('latin1', 0, length[0]).replace(/\0$/, '') || null };
    if (koffi.errno() !== koffi.os.errno.ERANGE || length[0] <= label.length)
      return { pid, uid, context: null };
  }
}
