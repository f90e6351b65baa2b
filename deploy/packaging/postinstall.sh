#!/bin/sh
set -e
root=${DPKG_ROOT:-}

if [ -n "$root" ]; then
  account=$(grep '^pathwitness:' "$root/etc/passwd")
else
  account=$(getent passwd pathwitness)
fi
user=$(echo "$account" | cut -d: -f3)
group=$(echo "$account" | cut -d: -f4)

# The settings may hold passwords. Closing their folder holds however a file in it is replaced.
chgrp "$group" "$root/etc/pathwitness"
chmod 0750 "$root/etc/pathwitness"

# No package owns the data, so no upgrade or removal touches it.
[ -d "$root/var/lib/pathwitness" ] || install -d -m 0700 -o "$user" -g "$group" "$root/var/lib/pathwitness"

if [ -z "$root" ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload || true
  systemctl try-restart pathwitness.service || true
fi
