#!/bin/sh
# Builds Debian's default and MLS policies as root trees in .cache/policies/NAME, and prints that folder.
# They are GPL, so they are fetched and never committed. Nothing is installed on this machine.
set -eu
cache="$(cd "$(dirname "$0")/../.." && pwd)/.cache/policies"
mkdir -p "$cache"
exec 9>"$cache/lock"
flock 9

build() {
  tree="$cache/$1"
  [ -d "$tree" ] && return
  work="$cache/$1.partial"
  rm -rf "$work"
  mkdir -p "$work/var/lib/selinux"
  (cd "$work" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "selinux-policy-$1")
  dpkg-deb -x "$work"/*.deb "$work"
  # The module store is thrown away, so it need not be compressed.
  { cat /etc/selinux/semanage.conf; echo bzip-blocksize=0; } >"$work/etc/selinux/semanage.conf"
  printf 'SELINUX=enforcing\nSELINUXTYPE=%s\n' "$1" >"$work/etc/selinux/config"
  modules="$work/usr/share/selinux/$1"
  sed "s|.*|-i$modules/&.pp.bz2|" "$modules/.modules" | xargs -d '\n' semodule -n -p "$work" -s "$1" -X 100
  rm -rf "$work"/*.deb "$work/usr" "$work/var"
  mv "$work" "$tree"
}

build default >&2
build mls >&2
echo "$cache"
