#!/bin/sh
# dpkg sets DPKG_ROOT when it installs into another root without a chroot.
set -e
root=${DPKG_ROOT:-}

if [ -z "$root" ] && getent passwd pathwitness >/dev/null; then
  exit 0
fi
grep -q '^pathwitness:' "$root/etc/passwd" ||
  useradd ${root:+--prefix "$root"} --system --user-group --no-log-init --no-create-home \
    --home-dir /var/lib/pathwitness --shell /usr/sbin/nologin pathwitness
