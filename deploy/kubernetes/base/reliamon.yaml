store: /var/lib/reliamon/reliamon.db
http:
  # Alerts link here. This fits `kubectl port-forward service/reliamon 10877`; give your ingress if you have one.
  url: http://localhost:10877
  username: ${RELIAMON_USERNAME}
  password_file: /etc/reliamon-login/password
# `lossless` holds for a Mosquitto that runs on deploy/mosquitto.conf. Remove it for any other broker.
mqtt: {url: "mqtt://mosquitto:1883", lossless: true}
sources:
  - topic: "plant/{component}/state"
