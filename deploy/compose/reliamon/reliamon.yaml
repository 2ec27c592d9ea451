# Replace the example plant with yours, and keep these three lines.
mqtt: {url: "mqtt://mosquitto:1883", lossless: true}  # this broker runs on deploy/mosquitto.conf
store: /var/lib/reliamon/reliamon.db
http: {hosts: [reliamon], url: "http://localhost:10877"} # Prometheus's name for it, and that in alerts' links

sources:
  - topic: "plant/{component}/state"

components:
  pump_a: {class: pump, mttf: 2000h, mttr: 8h}
  pump_b: {class: pump, mttf: 2000h, mttr: 8h}

systems:
  cooling: {parallel: [pump_a, pump_b], labels: {team: utilities}}

slas:
  cooling: {system: cooling, target: 99.9%, window: month}
