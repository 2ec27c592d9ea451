"""The daemon's HTTP server and its routes, which know the daemon only as a `Site`.

`listening` accepts connections, and `web` passes each request through the checks of `hosts` and `guard` to
its route. Probes and scrapes read the latest `View`, and compute nothing. The routes of `api` get their
documents from `answering`, off the event loop. `posting` and `corrections` reply once their records are
durable.
"""
