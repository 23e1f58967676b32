# Runs in the guest. It acts and records; host.vm.ts judges what it leaves in /run/out.
PS4='+ $SECONDS s: '
# The console shows how far a slow run has come.
exec > >(tee /dev/console) 2>&1
set -x
API=http://127.0.0.1:7340/api/v1
until_true() { for _ in $(seq 90); do eval "$1" && return; sleep 1; done; echo "GAVE UP: $1"; }
stored() { until_true "curl -sG $API/events --data-urlencode 'q=$1' | grep -q '\"raw\"'"; }
starts() { journalctl -q -u avocet-collector | grep -c 'collecting from'; }
start_collector() {
  local before=$(starts)
  systemctl start avocet-collector
  until_true "[ \$(starts) -gt $before ]"
}
deny_nginx() {
  echo secret >"/var/www/html/$1.html"
  chcon -t user_home_t "/var/www/html/$1.html"
  for _ in 1 2 3; do curl -so /dev/null "http://127.0.0.1/$1.html"; done
}
context_of() { tr -d '\0' <"/proc/$1/attr/current"; echo; }

dpkg -i ./*.deb
mkdir -p /usr/local/lib/node_modules
mv server /usr/local/lib/node_modules/avocet
ln -s ../lib/node_modules/avocet/dist/avocet.js /usr/local/bin/avocet
cp /usr/share/avocet/systemd/avocet-server.service /etc/systemd/system/
cp /usr/share/avocet/systemd/avocet.sysusers /usr/lib/sysusers.d/avocet.conf
systemd-sysusers
# As restorecon would label it, which takes minutes under emulation.
chcon -R system_u:object_r:lib_t:s0 /usr/local/lib/node_modules
restorecon -RF /usr/local/bin /etc/systemd/system
systemctl daemon-reload
systemctl start avocet-server
start_collector
until_true "curl -sf $API/status"
for unit in collector server; do
  context_of "$(systemctl show -P MainPID avocet-$unit)" >/run/out/$unit.context
done
avocet-collector doctor >/run/out/doctor.txt

deny_nginx while-running
stored 'path:*while-running*'
systemctl stop avocet-collector
deny_nginx while-stopped
start_collector
stored 'path:*while-stopped*'
ausearch -m AVC -c nginx --raw --input-logs | cat >/run/out/ausearch.txt

LD_PRELOAD=$PWD/libavocet-tap.so ./check-access >/run/out/check-access.txt

auditctl -r 2
for _ in $(seq 10); do auditctl -m flood; done
sleep 2
auditctl -r 0

kill "$(systemctl show -P MainPID auditd)"
until_true '! systemctl -q is-active auditd'
date +%s%3N >/run/out/auditd-stopped
deny_nginx without-auditd
setenforce 0
setenforce 1
setsebool httpd_enable_homedirs on
load_policy
stored 'path:*without-auditd*'
sleep 8
until_true "curl -s '$API/snapshot?host=guest' | grep -q 'httpd_enable_homedirs.:true'"
grep VmHWM "/proc/$(systemctl show -P MainPID avocet-collector)/status" >/run/out/memory
curl -s $API/hosts >/run/out/hosts.json
curl -s "$API/snapshot?host=guest" >/run/out/snapshot.json

systemctl stop avocet-collector
sed -i 's/^active = no/active = yes/' /etc/audit/plugins.d/avocet.conf
systemctl start auditd
until_true "curl -s $API/hosts | grep -q stdin"
context_of "$(pgrep -f source=stdin)" >/run/out/plugin.context
deny_nginx by-plugin
stored 'path:*by-plugin*'

getenforce >/run/out/mode
curl -s "$API/events/export?format=json" >/run/out/events.json
journalctl -u avocet-collector -u avocet-server -u auditd >/run/out/journal.txt
dmesg >/run/out/dmesg.txt
