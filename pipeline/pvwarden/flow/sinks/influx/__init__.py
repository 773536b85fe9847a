"""The dataflow's results in InfluxDB."""

from pvwarden.flow.sinks.influx.sink import InfluxSink

__all__ = ["InfluxSink"]
