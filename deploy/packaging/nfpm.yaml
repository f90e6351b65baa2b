# dist.sh runs nfpm in a folder that holds the built files and a copy of deploy/.
name: pathwitness
arch: ${ARCH}
version: ${VERSION}
section: net
priority: optional
maintainer: The Pathwitness project
description: |-
  Passive analyzer of the MPLS-TE control plane
  Follows PCEP, RSVP-TE, OSPF and LSP ping in mirrored traffic or capture files,
  and says what happened, to which LSP or router, and which frames prove it.
umask: 0o022
# npm fetches the embedded ClickHouse, once.
recommends: [npm]
contents:
  - {src: pathwitness, dst: /usr/bin/pathwitness}
  - {src: config.yaml, dst: /etc/pathwitness/config.yaml, type: config|noreplace}
  - {dst: /etc/pathwitness, type: dir, file_info: {mode: 0o750, group: pathwitness}, packager: rpm}
  - {src: deploy/systemd/pathwitness.service, dst: /usr/lib/systemd/system/pathwitness.service}
  - {src: man/*.1.gz, dst: /usr/share/man/man1/}
  - {src: completions/pathwitness.bash, dst: /usr/share/bash-completion/completions/pathwitness}
  - {src: completions/pathwitness.fish, dst: /usr/share/fish/vendor_completions.d/pathwitness.fish}
  - {src: completions/pathwitness.zsh, dst: /usr/share/zsh/vendor-completions/_pathwitness, packager: deb}
  - {src: completions/pathwitness.zsh, dst: /usr/share/zsh/site-functions/_pathwitness, packager: rpm}
  - {src: deploy/grafana/dashboards/*.json, dst: /usr/share/pathwitness/dashboards/}
  - {src: deploy/prometheus/rules.yml, dst: /usr/share/pathwitness/prometheus-rules.yml}
  # The manual links to these.
  - {src: deploy/clickhouse, dst: /usr/share/doc/pathwitness/deploy/clickhouse, type: tree}
  - {src: deploy/grafana/provisioning, dst: /usr/share/doc/pathwitness/deploy/grafana/provisioning, type: tree}
  - {src: deploy/prometheus/rules.yml, dst: /usr/share/doc/pathwitness/deploy/prometheus/rules.yml}
  - {src: README.md, dst: /usr/share/doc/pathwitness/README.md}
  - {src: docs, dst: /usr/share/doc/pathwitness/docs, type: tree}
scripts:
  preinstall: deploy/packaging/preinstall.sh
  postinstall: deploy/packaging/postinstall.sh
  preremove: deploy/packaging/preremove.sh
# The unit reloads with /bin/kill, which is in procps on Debian.
overrides:
  deb:
    depends: [passwd, procps]
  rpm:
    depends: [/usr/sbin/useradd]
