// The kernel's numbers. scripts/make-tables.py writes generated.json; what is newer than its source is added here.
import generated from './generated.json' with { type: 'json' };

/** Reads `0:a b 5:c` on first use. */
function table(runs: string): (number: number) => string | null {
  let names: Map<number, string> | undefined;
  return (number) => {
    if (!names) {
      names = new Map();
      let next = 0;
      for (const entry of runs.split(' ')) {
        const colon = entry.indexOf(':');
        if (colon > 0) next = Number(entry.slice(0, colon));
        names.set(next++, entry.slice(colon + 1));
      }
    }
    return names.get(number) ?? null;
  };
}

export const recordTypeName = table(
  `${generated.recordTypes} 1420:IPE_ACCESS IPE_CONFIG_CHANGE IPE_POLICY_LOAD LANDLOCK_ACCESS LANDLOCK_DOMAIN ` +
    'MAC_TASK_CONTEXTS MAC_OBJ_CONTEXTS 1500:APPARMOR APPARMOR_AUDIT APPARMOR_ALLOWED APPARMOR_DENIED ' +
    'APPARMOR_HINT APPARMOR_STATUS APPARMOR_ERROR APPARMOR_KILL',
);

export const errnoName = table(
  `${generated.errnos} 512:ERESTARTSYS ERESTARTNOINTR ERESTARTNOHAND 516:ERESTART_RESTARTBLOCK 524:ENOTSUPP`,
);

export const capabilityName = table(
  'chown dac_override dac_read_search fowner fsetid kill setgid setuid setpcap linux_immutable net_bind_service ' +
    'net_broadcast net_admin net_raw ipc_lock ipc_owner sys_module sys_rawio sys_chroot sys_ptrace sys_pacct ' +
    'sys_admin sys_boot sys_nice sys_resource sys_time sys_tty_config mknod lease audit_write audit_control ' +
    'setfcap mac_override mac_admin syslog wake_alarm block_suspend audit_read perfmon bpf checkpoint_restore',
);

/** By the low 16 bits, which are all that an AVC gives. Other numbers are shared between drivers. */
export const ioctlName = table(
  `${0x5401}:TCGETS TCSETS TCSETSW TCSETSF TCGETA TCSETA TCSETAW TCSETAF TCSBRK TCXONC TCFLSH TIOCEXCL TIOCNXCL ` +
    'TIOCSCTTY TIOCGPGRP TIOCSPGRP TIOCOUTQ TIOCSTI TIOCGWINSZ TIOCSWINSZ TIOCMGET TIOCMBIS TIOCMBIC TIOCMSET ' +
    'TIOCGSOFTCAR TIOCSSOFTCAR FIONREAD TIOCLINUX TIOCCONS TIOCGSERIAL TIOCSSERIAL TIOCPKT FIONBIO TIOCNOTTY ' +
    `TIOCSETD TIOCGETD ${0x542a}:TCGETS2 ${0x5430}:TIOCGPTN TIOCSPTLCK ${0x5450}:FIONCLEX FIOCLEX FIOASYNC ` +
    `${0x125d}:BLKROSET BLKROGET BLKRRPART BLKGETSIZE BLKFLSBUF ${0x1268}:BLKSSZGET ${0x1272}:BLKGETSIZE64 ` +
    `${0x1277}:BLKDISCARD ${0x6601}:FS_IOC_GETFLAGS FS_IOC_SETFLAGS ${0x660b}:FS_IOC_FIEMAP ${0x9409}:FICLONE ` +
    `${0x890b}:SIOCADDRT SIOCDELRT ${0x8910}:SIOCGIFNAME ${0x8912}:SIOCGIFCONF SIOCGIFFLAGS SIOCSIFFLAGS ` +
    `SIOCGIFADDR SIOCSIFADDR ${0x8921}:SIOCGIFMTU SIOCSIFMTU ${0x8924}:SIOCSIFHWADDR ${0x8927}:SIOCGIFHWADDR ` +
    `${0x8933}:SIOCGIFINDEX ${0x8946}:SIOCETHTOOL`,
);

export const familyName = table(
  'unspec local inet ax25 ipx appletalk netrom bridge atmpvc x25 inet6 rose decnet netbeui security key netlink ' +
    'packet 29:can tipc bluetooth iucv 38:alg nfc vsock 44:xdp',
);

/** From 424 on, every architecture numbers its calls alike. */
const SHARED_SYSCALLS =
  '451:cachestat fchmodat2 map_shadow_stack futex_wake futex_wait futex_requeue statmount listmount ' +
  'lsm_get_self_attr lsm_set_self_attr lsm_list_modules mseal setxattrat getxattrat listxattrat removexattrat';

export interface Architecture {
  name: string;
  bigEndian: boolean;
  syscallName(number: number): string | null;
}

const LITTLE_ENDIAN = 0x40000000;

function architecture(
  id: string,
  name: string,
  calls: keyof typeof generated.syscalls,
): [string, Architecture] {
  const syscallName = table(`${generated.syscalls[calls]} ${SHARED_SYSCALLS}`);
  return [id, { name, bigEndian: (parseInt(id, 16) & LITTLE_ENDIAN) === 0, syscallName }];
}

export const ARCHITECTURES: ReadonlyMap<string, Architecture> = new Map([
  architecture('c000003e', 'x86_64', 'x86_64'),
  architecture('40000003', 'i386', 'i386'),
  architecture('c00000b7', 'aarch64', 'aarch64'),
  architecture('40000028', 'arm', 'arm'),
  architecture('c0000015', 'ppc64le', 'ppc64le'),
  architecture('80000015', 'ppc64', 'ppc64le'),
  architecture('14', 'ppc', 'ppc'),
  architecture('80000016', 's390x', 's390x'),
  architecture('16', 's390', 's390'),
  architecture('c00000f3', 'riscv64', 'aarch64'),
  architecture('c0000102', 'loongarch64', 'aarch64'),
]);
