version: 1
title: Random walk in noise, with the prior and the optimal proposal
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
reproduces: Tables 1 and 2
about: >
  Three particle filters are set against the Kalman filter on 100 series. The bootstrap filter resamples
  at every step; prior and optimal do so when the ESS is below a third of the particles. The two
  filters marked 33 resample when it is below 33, whatever the number of particles.
notes:
  - With the stated threshold of N/3, the share of steps that resample does not fall with N, as it does
    in Table 2. A threshold that stays at 33, a third of the smallest N, comes close to that table. The
    paper's values are therefore shown beside both, and counted against the stated one only.
  - The Kalman filter's 0.79 is a floor, which any sound filter reaches with particles enough. So a
    match there says little about the filter.
seed: 1
model:
  kind: local-level
  params: {state_var: 1, obs_var: 1, initial_mean: 0, initial_var: 1}
data:
  simulate: {steps: 500, series: 100}
particles: [100, 250, 500, 1000, 2500, 5000]
filters:
  bootstrap: {kind: bootstrap, resampling: multinomial, ess_fraction: 1}
  prior: {kind: bootstrap, resampling: multinomial, ess_fraction: 0.333333}
  optimal: {kind: guided, resampling: multinomial, ess_fraction: 0.333333}
  prior-33: {kind: bootstrap, resampling: multinomial, ess_count: 33}
  optimal-33: {kind: guided, resampling: multinomial, ess_count: 33}
  kalman: {kind: exact}
metrics: [root_var, resampled_percent]
tables:
  table-1: {title: "Table 1: root variance", metric: root_var, where: {filter: [bootstrap, prior, optimal, kalman]}}
  table-2: {title: "Table 2: steps that resampled (%)", metric: resampled_percent, where: {filter: [prior, optimal]}}
  table-2-fixed:
    title: Table 2 with the threshold fixed at 33
    metric: resampled_percent
    where: {filter: [prior-33, optimal-33]}
figures:
  resampled: {kind: metric, metric: resampled_percent, where: {filter: [prior, optimal, prior-33, optimal-33]}}
  root-variance: {kind: metric, metric: root_var, where: {filter: [bootstrap, prior, optimal, kalman]}}
published:
  - {source: Table 1, metric: root_var, decimals: 2, replicates: 100, of: {filter: kalman}, value: 0.79}
  - {source: Table 1, metric: root_var, decimals: 2, replicates: 100, of: {filter: bootstrap},
     values: {100: 0.80, 250: 0.81, 500: 0.79, 1000: 0.79, 2500: 0.79, 5000: 0.79}}
  - {source: Table 1, metric: root_var, decimals: 2, replicates: 100, of: {filter: prior},
     values: {100: 0.86, 250: 0.81, 500: 0.80, 1000: 0.79, 2500: 0.79, 5000: 0.79}}
  - {source: Table 1, metric: root_var, decimals: 2, replicates: 100, of: {filter: optimal},
     values: {100: 0.83, 250: 0.80, 500: 0.79, 1000: 0.79, 2500: 0.79, 5000: 0.79}}
  - {source: Table 2, metric: resampled_percent, decimals: 0, replicates: 100, of: {filter: prior},
     values: &prior {100: 40, 250: 23, 500: 20, 1000: 15, 2500: 13, 5000: 11}}
  - {source: Table 2, metric: resampled_percent, decimals: 0, replicates: 100, of: {filter: optimal},
     values: &optimal {100: 16, 250: 10, 500: 8, 1000: 6, 2500: 5, 5000: 4}}
  - {source: Table 2 against a threshold of 33, metric: resampled_percent, decimals: 0, replicates: 100,
     alternative: true, of: {filter: prior-33}, values: *prior}
  - {source: Table 2 against a threshold of 33, metric: resampled_percent, decimals: 0, replicates: 100,
     alternative: true, of: {filter: optimal-33}, values: *optimal}
claims:
  - says: With 500 particles the estimates are like Kalman's, taken as within 0.01, the last digit of Table 1
    metric: root_var
    of: {filter: [bootstrap, prior, optimal], particles: 500}
    near: {filter: kalman}
    within: 0.01
  - says: From there on, the filters that seldom resample are as close as that to the bootstrap filter
    metric: root_var
    of: {filter: [prior, optimal], particles: [500, 1000, 2500, 5000]}
    near: {filter: bootstrap}
    within: 0.01
  - says: The optimal proposal resamples less often than the prior
    metric: resampled_percent
    of: {filter: optimal}
    below: {filter: prior}
  - says: With the stated threshold, more particles mean less resampling, as in Table 2
    metric: resampled_percent
    of: {filter: [prior, optimal], particles: 5000}
    below: {particles: 100}
checks:
  - says: With 5000 particles, every filter is within 0.5% of the Kalman filter
    metric: root_var
    of: {filter: [bootstrap, prior, optimal], particles: 5000}
    near: {filter: kalman}
    within_percent: 0.5
