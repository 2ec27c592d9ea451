# A cluster of 231 GPU servers, of which a training job needs 200.
#
# Each server publishes `up` or `down` on gpu/NAME/state, or, to give the time itself,
# {"state": "down", "time": "2024-04-02T21:29:31Z"}.
#
#   reliamon run -c config/gpu-cluster.yaml
#   reliamon report -c config/gpu-cluster.yaml     what happened
#   reliamon analyze -c config/gpu-cluster.yaml    what to expect
#
# The numbers fit the public fault trace in the repository stepfun-ai/InfiniteHBD-Trace.

mqtt:
  url: mqtt://localhost:1883

store: gpu-cluster.db                # beside this file

sources:
  - topic: gpu/{component}/state

components:
  # No server is listed: each joins with its first event. No rates are given either, so all are
  # learnt, and a server that has not been repaired yet takes the repair rate of its class.
  "*": {class: gpu_server}

systems:
  # Down while 32 or more of the 231 are down, and unknown until 200 have been heard from.
  cluster: {need: 200, of: ["*"]}

slas:
  # 7 h 12 min of downtime in a month of 30 days.
  cluster: {system: cluster, target: 99%, window: month}
