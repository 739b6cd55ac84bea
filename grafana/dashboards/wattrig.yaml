apiVersion: 1
providers:
  - name: Wattrig
    folder: Wattrig
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards/wattrig
