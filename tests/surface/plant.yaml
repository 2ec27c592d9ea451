# A little of everything, so that every field has a value. Each name starts with x_.
sources:
  - topic: "plant/{component}/state"
  - prometheus: {url: "http://127.0.0.1:CLOSED_PORT"}
publish: {name: x_site}
notify: {to: "json://127.0.0.1:CLOSED_PORT", when: clock_stepped}
components:
  "x_?": {class: x_pump, cost: 10, standby_failure_rate: 1e-4/h, labels: {x_site: x_north}}
systems:
  x_pair: {parallel: [x_a, x_b], common_cause: {components: [x_a, x_b], beta: 5%}}
  x_line: {series: [x_a, x_c, x_d]}
  x_cold: {need: 1, of: [x_c, x_d], standby: warm, crews: 1}
  x_tree: {fault_tree: {or: [x_c, {and: [x_a, x_b]}]}}
  x_net: {network: {from: x_s, to: x_t, links: [[x_s, x_c, x_a], [x_c, x_t, x_b], [x_s, x_t, x_d]], nodes: [x_c]}}
  x_chain:
    observe: x_a
    markov:
      states: {x_up: up, x_safe: safe, x_unsafe: unsafe}
      rewards: {x_output: {x_up: 1}}
      transitions:
        - {from: x_up, to: x_safe, rate: x_a.failure_rate}
        - {from: x_up, to: x_unsafe, rate: 1e-5/h}
        - {from: x_safe, to: x_up, rate: 0.1/h}
        - {from: x_unsafe, to: x_up, rate: 0.1/h}
  x_farm:
    petri_net:
      places: {x_working: 2, x_failed: 0}
      transitions:
        x_fail: {take: {x_working: 1}, give: {x_failed: 1}, rate: 0.001/h, servers: infinite}
        x_repair: {take: {x_failed: 1}, give: {x_working: 1}, rate: 0.1/h}
      up_when: x_working >= 1
slas:
  x_rolling: {system: x_line, target: 80%, window: 30d, credits: {below: 80%, credit: 10%}, excuse: x_storm}
  x_monthly: {system: x_pair, target: 99%, window: month}
