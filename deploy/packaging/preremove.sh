#!/bin/sh
set -e

# For a removal, as against an upgrade, dpkg says "remove" and rpm says 0.
case "$1" in
remove | 0)
  if [ -z "${DPKG_ROOT:-}" ] && [ -d /run/systemd/system ]; then
    systemctl disable --now pathwitness.service || true
  fi
  ;;
esac
