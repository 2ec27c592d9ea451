# A plant with redundancy, shifts and planned maintenance. docs/systems-and-slas.md explains it.
timezone: Europe/Berlin               # for SLA periods, hours, cron, and times that name no zone
day_starts: "06:00"                   # for "yesterday", and for SLAs' periods
shifts: {early: "mon-fri 06:00-14:00", late: "mon-fri 14:00-22:00"}
store: plant.db                       # relative to this file
http: {listen: "127.0.0.1:10877"}

mqtt:
  url: "${MQTT_URL:-mqtt://localhost:1883}"
  grace: 5m                           # a shorter disconnection is bridged

sources:
  - topic: "plant/{component}/state"  # up, OFFLINE, 1, false, or {"state": "down", "time": "..."}
  - topic: "plc/{line}/{machine}"     # {"status": {"code": "RUN"}, "ts": 1772359200000}
    component: "{line}-{machine}"
    state: status.code
    time: ts
    values: {RUN: up, IDLE: {state: standby, reason: starved}, JAM: down, CLEAN: maintenance}
    reason_topic: "plc/{line}/{machine}/reason"    # 102, a little before or after its stop

reasons:
  0: {placeholder: true}              # the stop's next reason replaces it
  102: {text: Guard open, category: operator}
  202: {text: Belt broken, category: mechanical}
  changeover: {planned: true}         # maintenance, even straight after a jam

components:
  # A configured mean time is a first guess, worth one observed event.
  "pump_*": {class: pump, mttf: 2000h, mttr: 8h, debounce: 30s, labels: {area: cooling}}
  pump_a: {}
  pump_b: {mttf: 1500h}               # an exact name wins over a glob, key by key
  grid: {availability: 99.95%}
  gateway: {mttf: 1y, mttr: 4h}
  sensor: {failure_rate: 200 FIT, mttr: 2d, timeout: 5m, parent: gateway}
  line1-filler: {mttf: 40h, mttr: 20m, hours: shifts}    # off at night is not down

systems:
  pumps: {parallel: [pump_a, pump_b]}
  cooling: {series: [grid, pumps, gateway, sensor]}
  pumps_one_crew:                     # the same pumps, if only one can be repaired at a time
    observe: pumps
    markov:
      states: {both: up, one: up, none: down}
      transitions:
        - {from: both, to: one,  rate: pump_a.failure_rate + pump_b.failure_rate}
        - {from: one,  to: none, rate: pump_b.failure_rate}
        - {from: one,  to: both, rate: pump_a.repair_rate}
        - {from: none, to: one,  rate: pump_a.repair_rate}

slas:
  cooling: {system: cooling, target: 99.9%, window: month}
  shift:
    system: line1-filler              # a component will do
    target: 98%
    window: week
    hours: shifts
    holidays: [2026-12-25, 2027-01-01]

maintenance:
  - {components: [pump_a], from: "2026-03-07 22:00", to: "2026-03-08 02:00", reason: new seals}
  - {components: [gateway], cron: "0 2 * * sun", duration: 30m}
