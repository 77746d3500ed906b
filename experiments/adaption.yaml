version: 1
title: Full adaption in three models
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
about: >
  A fully adapted filter picks parents by their predictive likelihood and draws from the optimal
  proposal, so all its weights are equal (section 3.3). The models are ARCH in noise, a censored state,
  and noise from a mixture of normals. Errors are measured from quadrature.
seed: 1
model: {kind: arch}
data:
  simulate: {steps: 50}
sweep:
  model.kind: [arch, tobit, mixture-noise]
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap, ess_fraction: 1}
  adapted: {kind: auxiliary, proposal: optimal, ess_fraction: 1}
reference: exact
metrics: [rmse, rmse_slope, ess_mean]
figures:
  error: {kind: metric, metric: rmse, panels: kind}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, adapted]}
    below: -0.3
  - {says: Full adaption lowers the error on average, metric: rmse, of: {filter: adapted}, below: {filter: bootstrap}, on_average: true}
