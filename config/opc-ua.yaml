# OPC UA PubSub status messages in JSON, compact (2) or verbose ("Operational_2").
mqtt: {url: "mqtt://localhost:1883"}

sources:
  - topic: "opcua/json/status/{component}"
    state: Status
    values:
      2: up
      Operational_2: up
      3: down
      Error_3: down
      0: standby
      Disabled_0: standby
      1: standby
      Paused_1: standby
      4: unknown
      PreOperational_4: unknown
    last_will: [3, Error_3]

# A cyclic publisher sends no Error; it falls silent. By default it turns unknown after ten of its intervals,
# and no sooner than ten minutes. To count that as down, give it a little more than its interval.
components:
  "cyclic-*": {timeout: 90s, on_timeout: down}
