#!/bin/sh
# Debian 12's tools end at policy version 33. This unpacks those of Debian testing in .cache/newer-tools, and
# prints a folder of commands that run them on their own libraries. Nothing is installed on this machine.
set -eu
cache="$(cd "$(dirname "$0")/../.." && pwd)/.cache"
tools="$cache/newer-tools"
mkdir -p "$cache"
exec 9>"$tools.lock"
flock 9

# Apt with an empty list of installed packages, so that it fetches everything that the tools need.
testing_apt() {
  apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=/nonexistent \
    -o Dir::State::Lists="$work/lists" -o Dir::State::Status="$work/status" -o Dir::Cache="$work" \
    -o Dir::Cache::Archives="$work/archives" -o APT::Sandbox::User="$(id -un)" -o Acquire::Languages=none "$@"
}

wrap() {
  cat >"$tools/commands/$1" <<END
#!/bin/sh
usr=\$(dirname "\$0")/../usr
libraries=\$(dirname "\$usr"/lib/*/libc.so.6)
PYTHONHOME=\$usr exec "\$libraries"/ld-linux* --library-path "\$libraries" $2 "\$@"
END
  chmod +x "$tools/commands/$1"
}

unpack() {
  work="$tools/apt"
  rm -rf "$tools"
  mkdir -p "$work/lists/partial" "$work/archives/partial" "$tools/commands"
  : >"$work/status"
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror testing main" >"$work/sources.list"
  testing_apt update
  testing_apt install --download-only --no-install-recommends -y checkpolicy setools python3-selinux
  for package in "$work"/archives/*.deb; do dpkg-deb -x "$package" "$tools"; done
  rm -rf "$work"

  wrap checkpolicy '"$usr/bin/checkpolicy"'
  wrap python3 '"$usr/bin/python3"'
  wrap sediff '"$usr/bin/python3" "$usr/bin/sediff"'
  "$tools/commands/checkpolicy" -V >"$tools/version"
}

[ -s "$tools/version" ] || unpack >&2
echo "$tools/commands"
