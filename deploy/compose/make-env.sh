#!/bin/sh
# Writes random passwords to .env, unless that exists.
set -euC
cd "$(dirname "$0")"
umask 077
for name in WEB_TOKEN GRAFANA_PASSWORD CLICKHOUSE_WRITER_PASSWORD CLICKHOUSE_READER_PASSWORD; do
  echo "$name=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
done >.env
