"""Sends conditions and scheduled reports to the receivers in `notify`.

The `Notifier` shows each snapshot to the `Courier` of each receiver. That has tasks of its own for sending,
so that none waits for another. Its `Outbox` keeps in the store what was sent and what was not.
"""
