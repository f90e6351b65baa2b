apiVersion: 1
providers:
  - name: Pathwitness
    type: file
    folder: Pathwitness
    folderUid: pathwitness
    options:
      path: /etc/grafana/dashboards
