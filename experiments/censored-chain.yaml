version: 1
title: A Markov chain behind a censored observation
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  The particles are the latent values, and a forward filter sums over the chain (section 2.3.1).
  Errors are measured from the exact forward filter.
seed: 1
model: {kind: censored-chain}
data:
  simulate: {steps: 50}
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
  rb: {kind: rao-blackwell}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, rb]}
    below: -0.3
  - {says: Summing over the chain lowers the error, metric: rmse, of: {filter: rb}, below: {filter: bootstrap}}
