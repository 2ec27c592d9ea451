# The store must be under /var/lib/reliamon: the unit lets the daemon write nowhere else.
store: /var/lib/reliamon/reliamon.db
# `lossless` holds for a Mosquitto that runs on deploy/mosquitto.conf. Remove it for any other broker.
mqtt: {url: "mqtt://localhost:1883", lossless: true}

sources:
  - topic: "plant/{component}/state"
