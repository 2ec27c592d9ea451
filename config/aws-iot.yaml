# AWS IoT Core's lifecycle events. They can come out of order; the preset sorts them by `versionNumber`.
# The policy must allow subscribing to, and receiving, $aws/events/presence/connected/# and disconnected/#.
# AWS retains none of these events, so a device is unknown until it next connects or disconnects. It keeps our
# session for one hour by default: raise the quota "Persistent session expiry period" above your longest stop.
# For retained states of your own, give each whole topic a source, since AWS replays none to a wildcard.
mqtt:
  url: "mqtts://your-endpoint.example.com:8883"
  client_id: reliamon
  # cert_file: reliamon.cert.pem
  # key_file: reliamon.private.key

sources:
  - {preset: aws_iot, exclude: [reliamon, "reliamon-*"]}
