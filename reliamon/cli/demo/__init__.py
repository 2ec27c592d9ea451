"""`reliamon demo`: a simulated plant, its broker, and the real daemon watching it.

`simulation` makes up the plant's events, `broker` carries them over MQTT, and `runner` starts both beside a
daemon that has the configuration `plant.yaml`.
"""
