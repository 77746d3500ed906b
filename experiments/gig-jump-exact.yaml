version: 1
title: The jump GIG model on a series short enough to sum
source: Ferrante and Frigo (2009), Statistics and Probability Letters 79
about: >
  The filters of section 3.3, against the sum over all paths of alpha.
seed: 1
model: {kind: gig-jump}
data:
  simulate: {steps: 12}
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
  rb-prior: {kind: rao-blackwell, proposal: prior}
  rb-optimal: {kind: rao-blackwell, proposal: optimal}
states: [x, z]
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, rb-prior, rb-optimal]}
    below: -0.3
