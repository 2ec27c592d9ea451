"""A system's predicted availability, beside that of its model.

`experience` reads from a monitor the system's `track_record` and the fleet's `stress`. `availability` joins
those with the solved model into a `PredictedAvailability`, and `uncertainty` gives the model's figure an
interval. `analysis` does all this once, for a command. `solving` has the steps as functions that the daemon's
workers run, and their latest results make up a `Prediction`.
"""
