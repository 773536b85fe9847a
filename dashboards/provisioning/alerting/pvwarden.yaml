# A pipeline that has stopped cannot raise an alarm about itself, so Grafana does.
apiVersion: 1
groups:
  - name: pvwarden
    orgId: 1
    folder: pvwarden
    interval: 1m
    rules:
      - uid: pvwarden-silent-pipeline
        title: pvwarden pipeline is silent
        condition: silent
        for: 5m
        # With no report for two days, or no InfluxDB, nothing shows that the plant is watched.
        noDataState: Alerting
        execErrState: Alerting
        labels:
          severity: warning
        annotations:
          summary: >-
            No report from the pvwarden pipeline has reached InfluxDB for about ten minutes, so the
            plant may be unwatched. Check the pipeline's service and log, and InfluxDB.
        data:
          # Reports a minute over the last five, by site. The range is long so that a silent site
          # keeps its series, in which the count is then 0.
          - refId: reports
            datasourceUid: pvwarden-influxdb
            relativeTimeRange: {from: 172800, to: 0}
            model:
              refId: reports
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT moving_average(count("reported_ms"), 5) FROM "health"
                WHERE "program" = 'pipeline' AND time > now() - 2d AND time <= now()
                GROUP BY time(1m), "site" fill(0)
          - refId: lately
            datasourceUid: __expr__
            relativeTimeRange: {from: 0, to: 0}
            model:
              refId: lately
              type: reduce
              expression: reports
              reducer: last
          - refId: silent
            datasourceUid: __expr__
            relativeTimeRange: {from: 0, to: 0}
            model:
              refId: silent
              type: threshold
              expression: lately
              conditions:
                - evaluator: {type: lt, params: [0.1]}
