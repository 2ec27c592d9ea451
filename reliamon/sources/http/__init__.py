"""The sources that speak HTTP: Prometheus queries, Alertmanager's alerts and posted events.

`Pollers` runs one `Polling` for each query, whose `Tracker` turns values into changes of state. `Alerting`
keeps an `AlertRecord` for each component, and `Posting` takes a request's events whole or not at all. All
three give their events to an `EventRecorder`, which stamps their time of receipt and submits them. Polls and
alerts store only changes, so they restate their components when they are told of an `Interruption`.
"""
