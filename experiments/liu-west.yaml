version: 1
title: Learning both variances of the local level model, by Liu and West's filter
source: Petris, Petrone and Campagnoli (2009), Dynamic Linear Models with R, chapter 5
reproduces: Figure 5.2
about: >
  Each particle carries the two variances, which a product of gamma kernels refreshes at every step.
  As in the book, parents are picked at every step, and the series is the book's own. The exact
  posterior comes from a Kalman filter on each node of a grid.
notes:
  - The book makes no claim about this filter's accuracy. Our checks hold it to a tenth of the
    posterior sd, the limit that the study local-level sets for the filter with known variances.
  - In the book's equation (5.8), each parameter's kernel takes that parameter's own variance.
seed: 1
model:
  kind: local-level
  params: {state_var: 1, obs_var: 2, initial_mean: 10, initial_var: 9}
  prior: before-first-observation
data:
  file: ../data/petris_local_level.csv
runs: 1200
particles: 10000
filters:
  liu-west:
    kind: liu-west
    shrinkage: 0.975
    resampling: multinomial
    ess_fraction: 1
    priors:
      obs_var: {uniform: [0, 10], kernel: gamma}
      state_var: {uniform: [0, 10], kernel: gamma}
  exact: &exact
    kind: exact
    cells: 120
    priors:
      obs_var: {uniform: [0, 10]}
      state_var: {uniform: [0, 10]}
reference: *exact
states: [obs_var, state_var]
metrics: [last_mean, last_posterior_sd, last_sd, bias_last]
tables:
  last: {title: The variances at the last step, metric: [last_mean, last_posterior_sd, last_sd, bias_last]}
figures:
  figure-5-2: {kind: path, title: "Figure 5.2: the variances as they are learned, in one run"}
  posterior: {kind: density, title: One run's last posterior under the exact one}
checks:
  - says: On average the last estimates are within a tenth of the posterior sd of the exact means
    metric: last_mean
    of: {filter: liu-west}
    near: {filter: exact}
    within_percent: 10
    percent_of: {filter: exact, metric: last_posterior_sd}
  - says: The last posterior sds are within a tenth of the exact ones
    metric: last_posterior_sd
    of: {filter: liu-west}
    near: {filter: exact}
    within_percent: 10
  - says: From run to run the last estimates vary by less than the posterior sd
    metric: last_sd
    of: {filter: liu-west}
    below: {filter: exact, metric: last_posterior_sd}
