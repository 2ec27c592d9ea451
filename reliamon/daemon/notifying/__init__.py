"""Sends conditions and scheduled reports to the receivers in `notify`.

The `Notifier` shows each snapshot to the `Courier` of each receiver. That has tasks of its own for sending,
so that none waits for another. Its `Outbox` keeps in the store what was sent and what was not.

A daemon that restarts or takes over goes on from the store, and tells of the outages that came and went
meanwhile. One on a backup or a copy sends nothing of what fell due before its first start. A receiver whose
URL changes is a new receiver, and hears of all that stands.
"""
