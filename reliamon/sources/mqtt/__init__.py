"""A broker's persistent session as a source. A message is routed, committed, and only then acknowledged.

`Broker` connects and reconnects, and `Subscriptions` keeps the session's filters in step with the routes.
Each connection is a `Link` (wire.py), which frames messages for its `Receiver`. That passes new ones to
the `Feed`, which stamps, routes and submits them. Once they are durable, `FlowControl` acknowledges them.

The rest is for delivery that is not certain (docs/accounting.md, rule 14). `Redeliveries` judges what comes
again, and `Completeness` notices what the broker dropped, both from the evidence in delivery.py. `Losses`
logs what follows for the components, and `Assumptions` tells the operator.
"""
