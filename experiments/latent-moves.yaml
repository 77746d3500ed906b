version: 1
title: Resampling first, and moving the last latent values
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  The Rao-Blackwellised filter is perfectly adapted, so it may resample before it moves (section
  2.2.1). It may also end each step with a Gibbs sweep over the last five latent values (section
  2.3.2). Errors are measured from quadrature. The study resampling-first judges whether either helps.
seed: 1
model: {kind: tobit}
data:
  simulate: {steps: 100}
runs: 32
particles: [100, 1000, 10000]
filters:
  rb: {kind: rao-blackwell, ess_fraction: 1}
  resample-first: {kind: rao-blackwell, ess_fraction: 1, look_ahead: true}
  moved: {kind: rao-blackwell, ess_fraction: 1, look_ahead: true, rejuvenate: 5}
reference: exact
metrics: [rmse, rmse_slope]
figures:
  error: {kind: metric, metric: rmse}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [rb, resample-first, moved]}
    below: -0.3
