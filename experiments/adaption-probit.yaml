version: 1
title: Full adaption for a probit state
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
about: >
  Only the sign of an autoregression plus noise is seen (section 3.3). Errors are measured from
  quadrature.
seed: 1
model:
  kind: linear-gaussian
  params: {transition: 0.9, observed: binary}
data:
  simulate: {steps: 50}
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap, ess_fraction: 1}
  adapted: {kind: auxiliary, proposal: optimal, ess_fraction: 1}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, adapted]}
    below: -0.3
