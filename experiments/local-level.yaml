version: 1
title: Local level model, particle filter against Kalman filter
source: Petris, Petrone and Campagnoli (2009), Dynamic Linear Models with R, chapter 5
reproduces: Figure 5.1
about: A particle filter with the optimal proposal, on the book's own series, whose exact filter is Kalman's.
seed: 1
model:
  kind: local-level
  params: {state_var: 1, obs_var: 2, initial_mean: 10, initial_var: 9}
  prior: before-first-observation
data:
  file: ../data/petris_local_level.csv
runs: 100
particles: 1000
filters:
  kalman: {kind: exact}
  optimal: {kind: guided, resampling: multinomial, ess_fraction: 0.5}
reference: exact
metrics: [rmse, last_posterior_sd, loglik_mean, resampled_percent]
tables:
  accuracy: {title: The particle filter beside the exact one, metric: [rmse, last_posterior_sd, loglik_mean, resampled_percent]}
figures:
  figure-5-1: {kind: path, title: "Figure 5.1: filtered means and standard deviations", show: [mean, sd], band: none}
claims:
  - {says: "The means are very accurate, taken as within 0.1 of Kalman's, a tenth of the posterior sd", metric: rmse, of: {filter: optimal}, below: 0.1}
  - says: The standard deviations are reasonably close, taken as the last being within 2% of Kalman's on average
    metric: last_posterior_sd
    of: {filter: optimal}
    near: {filter: kalman}
    within_percent: 2
