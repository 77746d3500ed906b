version: 1
title: Prediction and fixed-lag smoothing in the tobit model
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10, and Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  Prediction moves the particles on without weights, and fixed-lag smoothing keeps their recent past
  (sections V.A and V.B of the first paper). The Rao-Blackwellised filter does both through its
  Kalman filter (section 2.1 of the second). Errors are measured from quadrature.
seed: 1
model: {kind: tobit}
data:
  simulate: {steps: 50}
sweep:
  estimate: [{predict: 1}, {predict: 5}, {lag: 2}, {lag: 8}]
runs: 32
particles: [100, 1000, 10000]
filters:
  standard: {kind: guided}
  rb: {kind: rao-blackwell}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse, panels: estimate}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [standard, rb]}
    below: -0.3
