# This study runs as it stands. `validate` checks your changes, and `list reference` shows every key.
version: 1
title: An autoregression seen through noise
seed: 1

# Equations, or a built-in model such as {kind: volatility}; see `list models`.
model:
  params: {phi: 0.9, sigma: 1, noise: 0.5}
  initial: |
    x ~ normal(0, sigma / sqrt(1 - phi^2))
  transition: |
    x ~ normal(phi * x[t-1], sigma)
  observation: |
    y ~ normal(x, noise)

# For your own series, put `file: my.csv` and `columns: {y: my_column}` in place of `simulate`.
data:
  simulate: {steps: 100, series: 1}

runs: 20 # of each filter on each series
particles: [100, 1000, 10000]

# The labels are yours; see `list filters`.
filters:
  bootstrap: {kind: bootstrap}
  guided: {kind: guided}
  exact: {kind: exact}

# Errors are measured from this. Without it, they are measured from the simulated state.
reference: exact
metrics: [rmse, loglik_mean, loglik_sd] # see `list metrics`

# Each gets a verdict that allows for Monte Carlo error.
checks:
  - says: The guided filter has the steadier likelihood
    metric: loglik_sd
    of: {filter: guided}
    below: {filter: bootstrap}
