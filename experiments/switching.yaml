version: 1
title: A random walk whose noise switches between two sizes
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
about: >
  Given the regimes, the model is linear and Gaussian, so each particle carries a Kalman filter
  (Example 6). The filter sum-chain does the reverse, drawing the walk and summing over the regimes
  (Example 7). Errors are measured from the sum over all 4096 paths.
seed: 1
model: {kind: switching}
data:
  simulate: {steps: 12}
runs: 64
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
  rb-prior: {kind: rao-blackwell, proposal: prior}
  rb-optimal: {kind: rao-blackwell, proposal: optimal}
  sum-chain: {kind: rao-blackwell, proposal: sum-chain}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, rb-prior, rb-optimal, sum-chain]}
    below: -0.3
  - {says: The optimal Rao-Blackwellised filter beats the bootstrap filter, metric: rmse, of: {filter: rb-optimal}, below: {filter: bootstrap}}
