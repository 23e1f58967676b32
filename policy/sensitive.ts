const GUARDED: Record<string, string[]> = {
  'password hashes': ['shadow_t', 'shadow_history_t'],
  'the account database': ['passwd_file_t'],
  'SSH keys': ['sshd_key_t', 'ssh_home_t'],
  'private keys': ['tls_privkey_t', 'gpg_secret_t', 'ipsec_key_file_t', 'dnssec_t', 'home_cert_t'],
  'Kerberos keys': ['krb5_keytab_t', 'krb5kdc_principal_t'],
  "root's home directory": ['admin_home_t'],
  'the controls of SELinux': ['security_t', 'secure_mode_policyload_t'],
  'the SELinux policy and its settings': [
    'selinux_config_t',
    'policy_config_t',
    'policy_src_t',
    'semanage_store_t',
    'file_context_t',
    'default_context_t',
  ],
  'the tools that change the policy': [
    'load_policy_exec_t',
    'semanage_exec_t',
    'load_policy_t',
    'semanage_t',
  ],
  'the audit trail': ['auditd_log_t', 'auditd_etc_t', 'auditd_t', 'auditctl_exec_t', 'auditctl_t'],
  'raw memory': ['memory_device_t', 'proc_kcore_t'],
  'raw disks': ['fixed_disk_device_t'],
  'the kernel and its modules': ['modules_object_t', 'boot_t', 'sysctl_modprobe_t', 'usermodehelper_t'],
  'jobs that run as root': ['system_cron_spool_t', 'systemd_unit_t', 'systemd_unit_file_t', 'initrc_exec_t'],
  'the tools that switch user': ['su_exec_t', 'sudo_exec_t'],
  "a container engine's socket": ['container_runtime_t', 'container_var_run_t', 'docker_var_run_t'],
  'an unrestricted domain': ['unconfined_t', 'unconfined_service_t', 'sysadm_t'],
};

/** Types of the reference policy and of Fedora's whose access can hand over a host, with what each guards. */
export const SENSITIVE_TYPES: ReadonlyMap<string, string> = new Map(
  Object.entries(GUARDED).flatMap(([guarded, types]) => types.map((type) => [type, guarded] as const)),
);

export function isSensitiveType(name: string): boolean {
  return SENSITIVE_TYPES.has(name);
}
