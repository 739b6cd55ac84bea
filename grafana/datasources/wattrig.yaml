# Grafana takes the login from its own environment.
apiVersion: 1
datasources:
  - name: Wattrig
    uid: wattrig-influxdb
    type: influxdb
    access: proxy
    url: "http://127.0.0.1:8086"
    jsonData:
      dbName: "lab"
      httpMode: POST
    user: $INFLUXDB_USER
    secureJsonData:
      password: $INFLUXDB_PASSWORD
