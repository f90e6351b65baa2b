#!/usr/bin/env bash
# Builds the archives and packages into a folder. PLATFORMS and VERSION override the defaults.
set -euo pipefail
umask 022
mkdir -p "$1"
out=$(cd "$1" && pwd)
cd "$(dirname "$0")/../.."

nfpm=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
platforms=${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64}
VERSION=${VERSION:-$(sed -n 's/^const release = "\(.*\)"/\1/p' internal/cli/info.go)}
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export VERSION SOURCE_DATE_EPOCH CGO_ENABLED=0

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -f "$out"/pathwitness[-_]*.{tar.gz,zip,deb,rpm}
go build -trimpath -o "$work/manuals" ./deploy/packaging/manuals

# stage FOLDER NAME [DATA_DIR] gathers all but the program. Only files that git
# does not ignore are taken, so that a local deploy/compose/.env stays at home.
stage() {
  mkdir -p "$1"
  "$work/manuals" "$@"
  git ls-files -z --cached --others --exclude-standard README.md 'LICENSE*' docs deploy/{grafana,prometheus,systemd,clickhouse} |
    tar --null -T - -cf - | tar -xf - -C "$1"
}

archive() {
  if [[ $2 == windows ]]; then
    (cd "$work" && zip -qr "$out/$1.zip" "$1")
  else
    tar -C "$work" --owner=0 --group=0 --sort=name --mtime="@$SOURCE_DATE_EPOCH" -czf "$out/$1.tar.gz" "$1"
  fi
}

# packages PROGRAM ARCH
packages() {
  local dir=$work/package-$2
  stage "$dir" pathwitness /var/lib/pathwitness
  cp "$1" "$dir/pathwitness"
  cp -r deploy/packaging "$dir/deploy/"
  gzip -9n "$dir"/man/*.1
  for format in deb rpm; do
    (cd "$dir" && ARCH=$2 go run "$nfpm" package --config deploy/packaging/nfpm.yaml --packager "$format" --target "$out" >/dev/null)
  done
}

for platform in $platforms; do
  system=${platform%/*} arch=${platform#*/}
  name=pathwitness_${VERSION}_${system}_$arch
  stage "$work/$name" collector
  GOOS=$system GOARCH=$arch go build -trimpath -pgo="${PGO:-cmd/collector/cpu.pprof}" -ldflags='-s -w' -o "$work/$name/" ./cmd/collector
  archive "$name" "$system"
  if [[ $system == linux ]]; then
    packages "$work/$name/collector" "$arch"
  fi
done

cd "$out"
sha256sum pathwitness[-_]* | tee SHA256SUMS
