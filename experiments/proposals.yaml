version: 1
title: Proposals for the growth series, and life without resampling
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
about: >
  The proposals of section II.D against quadrature. Without resampling the weights degenerate
  (section II.C), and the extended Kalman filter cannot follow a posterior with two modes.
seed: 1
model: {kind: growth}
data:
  simulate: {steps: 50}
runs: 32
particles: [100, 1000, 10000]
filters:
  prior: {kind: bootstrap}
  linearised: {kind: guided, runs: 8000}
  fixed: {kind: fixed, mean: 0, sd: 12}
  no-resampling: {kind: bootstrap, ess_fraction: 0}
  extended-kalman: {kind: extended-kalman}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
  degeneracy: {kind: path, title: The effective sample size in one run, show: ess, band: none, log_y: true, where: {filter: [prior, no-resampling]}}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [prior, linearised, fixed]}
    below: -0.3
  - says: Each beats the extended Kalman filter
    metric: rmse
    of: {filter: [prior, linearised, fixed]}
    below: {filter: extended-kalman}
  - {says: Without resampling the error is larger, metric: rmse, of: {filter: no-resampling}, above: {filter: prior}}
  - says: Each has a lower error with 10000 particles than with 100
    metric: rmse
    of: {filter: [prior, linearised, fixed], particles: 10000}
    below: {particles: 100}
