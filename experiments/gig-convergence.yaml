version: 1
title: Gaussian-GIG model, the rate of convergence
source: Ferrante and Frigo (2009), Statistics and Probability Letters 79
about: >
  The paper's section 3.2 bounds the mean squared error by a constant over the number of particles,
  though under a condition that its model does not meet. Here that error is measured from the
  closed-form filter, on the series of the study gig.
seed: 1
model: {kind: gig}
data:
  simulate: {steps: 51}
runs: 200
particles: [200, 500, 1000, 2000, 5000, 10000, 20000]
filters:
  rb: {kind: rao-blackwell, resampling: multinomial, ess_fraction: 1}
  bootstrap: {kind: bootstrap, resampling: multinomial, ess_fraction: 1}
reference: exact
metrics: [mse, mse_slope]
tables:
  error: {metric: mse, columns: [state, filter]}
  slope: {metric: mse_slope}
figures:
  error: {kind: metric, metric: mse}
claims:
  - {says: The Rao-Blackwellised filter has the lower error, metric: mse, of: {filter: rb}, below: {filter: bootstrap}}
checks:
  - {says: The slope of the log mean squared error is within 0.15 of -1, metric: mse_slope, near: -1, within: 0.15}
