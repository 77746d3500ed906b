version: 1
title: Position and velocity, with correlated noises
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  The state and observation noise are correlated (section 2.3.1), and the proposal works in two
  dimensions. Errors are measured from the Kalman filter.
seed: 1
model:
  kind: linear-gaussian
  params:
    states: [position, velocity]
    transition: [[1, 1], [0, 0.8]]
    state_cov: [0.3, 0.5]
    cross_cov: [[0.2], [0.3]]
data:
  simulate: {steps: 40}
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
  optimal: {kind: guided}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, optimal]}
    below: -0.3
