apiVersion: 1
datasources:
  - name: Pathwitness
    uid: pathwitness-clickhouse
    type: grafana-clickhouse-datasource
    access: proxy
    jsonData:
      host: clickhouse
      port: 9000
      protocol: native
      username: grafana
      defaultDatabase: pathwitness
    secureJsonData:
      password: $CLICKHOUSE_READER_PASSWORD
  - name: Prometheus
    uid: pathwitness-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
