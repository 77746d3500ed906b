version: 1
title: The optimal proposal, for a nonlinear state seen linearly
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
about: >
  With normal noise and a linear observation, the optimal proposal is normal whatever the state's
  mean function (Example 3). Here it is derived from the equations.
seed: 1
model:
  initial: |
    x ~ normal(0, 1)
  transition: |
    x ~ normal(2 * sin(x[t-1]), 1)
  observation: |
    y ~ normal(x, 0.3)
data:
  simulate: {steps: 50}
runs: 32
particles: [100, 1000, 10000]
filters:
  prior: {kind: bootstrap}
  optimal: {kind: guided, proposal: optimal}
  linearised: {kind: guided, proposal: linearised}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [prior, optimal, linearised]}
    below: -0.3
  - {says: The optimal proposal beats the prior, metric: rmse, of: {filter: optimal}, below: {filter: prior}}
