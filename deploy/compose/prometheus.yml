global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [/etc/prometheus/rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: pathwitness
    authorization:
      credentials_file: /run/secrets/web_token
    static_configs:
      - targets: ["collector:9189"]
