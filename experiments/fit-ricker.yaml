version: 1
title: The Ricker population model, by iterated filtering
source: King, Nguyen and Ionides (2016), Journal of Statistical Software 69(12), as revised
reproduces: Table 4
about: >
  A chaotic population that is seen through Poisson counts, in 51 rows that the paper simulated. The
  first row observes the known start.
notes:
  - The paper starts one search at r = 40, sigma = 0.5 and phi = 12. Ours start all over the ranges of
    the priors.
  - A separate particle filter in NumPy gives -137.46 ± 0.02 at the published estimates. Those are
    the end of one noisy search, so they need not be the maximum.
model:
  priors: |
    r ~ uniform(10, 100); sigma ~ uniform(0.02, 1); phi ~ uniform(5, 20)
  initial: log_n = log(7)
  transition: log_n ~ normal(log(r) + log_n[t-1] - exp(log_n[t-1]), sigma)
  observation: y ~ poisson_log(log(phi) + log_n)
data:
  file: ../data/ricker_pomp_jss.csv
  outside:
    fingerprint: "3b822b305fd9542c"
    obtain: >
      Take the simulated Ricker series from the results that the authors store with the paper's R
      code, and save its 51 rows with the columns time and y.
runs: 8
fits:
  mle: {method: mle, filter: bootstrap, ess: 100}
metrics: [estimate, lower, upper, loglik_mean]
tables:
  table-4: {title: "Table 4: the maximum", metric: [estimate, loglik_mean]}
  intervals: {title: The 95% profile intervals, metric: [lower, upper], columns: metric}
figures: {}
published:
  - {source: Table 4, metric: estimate, of: {state: r}, value: 45.2, decimals: 1, replicates: 1}
  - {source: Table 4, metric: estimate, of: {state: sigma}, value: 0.227, decimals: 3, replicates: 1}
  - {source: Table 4, metric: estimate, of: {state: phi}, value: 10.1, decimals: 1, replicates: 1}
  - {source: Table 4, metric: loglik_mean, value: -137.4, decimals: 1, replicates: 1}
checks:
  - {says: The maximum is at most 0.2 below the likelihood at the published estimates, metric: loglik_mean, above: -137.66}
