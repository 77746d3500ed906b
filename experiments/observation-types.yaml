version: 1
title: One autoregression, observed in six ways
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: The Rao-Blackwellised filter for the paper's general class and for counts, against quadrature.
seed: 1
model:
  kind: linear-gaussian
  params: {transition: 0.9, state_cov: 0.2}
data:
  simulate: {steps: 40}
sweep:
  model.params.observed:
    - {censored: {lower: 0}}
    - {censored: {upper: 0}}
    - binary
    - {ordered: [-1, 1]}
    - poisson
    - {binomial: 5}
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
  rb: {kind: rao-blackwell}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse, panels: observed}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, rb]}
    below: -0.3
