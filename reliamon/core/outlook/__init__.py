"""What to expect and what to do: predictions, forecasts, risk and plans, from a monitor."""
