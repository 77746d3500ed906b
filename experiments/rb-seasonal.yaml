version: 1
title: A monthly season in noise of changing volatility
about: >
  Thirteen states are integrated out, and only the volatility is sampled. The season changes slowly, so the
  other filters are left with a few of their first draws of it. Their log-likelihoods are far too low, and
  their variances understate how much they would need.
seed: 1
model:
  initial: |
    level ~ normal(0, 2); slope ~ normal(0, 0.1); h ~ normal(-1, 0.5)
    for (i in 1:11) season[i] ~ normal(0, 1)
  transition: |
    h ~ normal(-1 + 0.95 * (h[t-1] + 1), 0.2)
    level ~ normal(level[t-1] + slope[t-1], 0.1)
    slope ~ normal(slope[t-1], 0.01)
    season[1] ~ normal(-sum(season[t-1]), 0.05)
    for (i in 2:11) season[i] = season[i - 1, t-1]
  observation: y ~ normal(level + season[1], exp(h / 2))
data:
  simulate: {steps: 96}
runs: 200
particles: [100, 1000]
filters:
  bootstrap: {kind: bootstrap}
  guided: {kind: guided, particles: 100, runs: 50}
  rb: {kind: rao-blackwell}
states: [level]
metrics: [loglik_mean, loglik_sd, loglik_var_cost]
figures:
  price: {kind: metric, metric: loglik_var_cost}
checks:
  - says: Rao-Blackwellisation has less variance for its cost than the bootstrap filter
    metric: loglik_var_cost
    of: {filter: rb}
    below: {filter: bootstrap}
