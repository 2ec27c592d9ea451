mqtt:
  url: mqtt://127.0.0.1:15978
http:
  token: only-for-this-fixture
store: store.sqlite
heartbeats:
  keep: 1s
sources:
- topic: plant/{component}/state
- topic: motors/{component}/power
  threshold:
    low: 2
    high: 5
- topic: gateways/{gateway}/{component}
  parent: '{gateway}'
  sequence: n
- topic: plc/{component}/state
  reason_topic: plc/{component}/reason
- topic: beats/{component}
  heartbeat: true
- preset: zigbee2mqtt
- preset: sparkplug
- preset: home_assistant
- preset: homie
- alertmanager:
    match:
      alertname: InstanceDown
- prometheus:
    url: http://127.0.0.1:29085
    query: label_replace(vector(1), "zone", "a", "", "")
    component: polled
    labels:
    - zone
components:
  probe:
    timeout: 10m
systems:
  line:
    parallel:
    - pump
    - fan
  bottling:
    series:
    - filler
slas:
  pump:
    system: pump
    target: 99.9%
    window: month
    to: '2024-06-01'
    fee: 200
    credits:
      below: 99.9%
      credit: 10%
reasons:
  '102':
    text: Guard open
    category: operator
notify:
- to: json://127.0.0.1:40785/hooks/s3cr3tT0ken
  when:
  - system_down
  for: 0s
- to: json://127.0.0.1:40785/hooks/s3cr3tT0ken
  report:
    period: yesterday
  at: 06:15
