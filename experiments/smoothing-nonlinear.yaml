version: 1
title: Fixed-interval smoothing of the growth series
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
about: >
  The O(N²) smoother of section V.C, against the smoother by quadrature.
notes:
  - With the linearised proposal, one run of the 1200 makes most of the squared error at N = 125, and another at N = 500.
    Settling the checks would take many such runs, and so far more than the errors above suggest.
seed: 1
model: {kind: growth}
data:
  simulate: {steps: 40}
estimate: smoothed
runs: 32
particles: [125, 250, 500, 1000]
filters:
  bootstrap: {kind: bootstrap}
  linearised: {kind: guided, runs: 1200}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, linearised]}
    below: -0.3
  - {says: The error is lower with 1000 particles than with 125, metric: rmse, of: {particles: 1000}, below: {particles: 125}}
