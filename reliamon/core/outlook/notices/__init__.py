"""Decides what each receiver of messages is told, and when.

A `Subscription` says which conditions a receiver wants. `sighting` reads those from the latest snapshot, and
from the timelines how outages have ended. An `IncidentLedger` keeps each incident until its start and its
end have been delivered, and gathers those that come together into one `Bulletin`. A `ReportSchedule` says
which reports have fallen due. The daemon stores the ledgers and does the sending.
"""
