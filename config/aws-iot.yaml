# AWS IoT Core's lifecycle events. They can come out of order; the preset sorts them by `versionNumber`.
# The policy must allow subscribing to, and receiving, $aws/events/presence/connected/# and disconnected/#.
mqtt:
  url: "mqtts://your-endpoint.example.com:8883"
  client_id: reliamon
  # cert_file: reliamon.cert.pem
  # key_file: reliamon.private.key

sources:
  - {preset: aws_iot, exclude: reliamon}
