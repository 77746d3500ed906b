version: 1
title: Full adaption for the minimum of two states
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
about: >
  The observation is exactly the smaller of two states (section 3.3), so no bootstrap filter can run.
  With two states there is no quadrature either, and errors are measured from a far larger run.
seed: 1
model: {kind: minimum}
data:
  simulate: {steps: 30}
runs: 32
particles: [100, 1000, 10000]
filters:
  adapted: {kind: guided, look_ahead: true, ess_fraction: 1}
reference: {kind: guided, look_ahead: true, particles: 1000000}
metrics: [rmse, rmse_slope, loglik_rmse]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [adapted]}
    below: -0.3
