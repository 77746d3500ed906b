version: 1
title: Dynamic tobit model, standard against Rao-Blackwellised filter
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
reproduces: Tables 1 and 2
about: >
  An autoregression is seen through noise, and only where the result is positive. The standard filter
  draws the state and the latent value. The Rao-Blackwellised filter (rb) draws only the latent value,
  and leaves the state to a Kalman filter. SE is a run's sum of squared errors over the 200 steps, and
  the exact filter's SE is the floor.
notes:
  - The paper's series is unpublished, and SE depends far more on the series than on the filter. So
    the tables show a series that is as hard to filter as the paper's, and the verdicts come from
    other series, which were not picked. The study tobit-series shows how SE varies among them.
  - Table 2 is judged among the third of those series whose SE is nearest to the paper's, as its
    Table 1 tells that much. Among all series it stands out less, since on one that is never censored
    the Rao-Blackwellised filter is exact. That result is given too, and not counted.
  - The paper's own means for the standard filter stray from 33.5 by up to 25 standard errors if
    Table 2 holds ten times the sd, and by up to 2.5 if it holds the sd itself. So that reading is
    judged too, and not counted. The paper's Rao-Blackwellised means fit the stated one.
  - The paper's 100 runs are too few to tell the two filters apart at each N. The study tobit-runs has enough.
  - The paper has two names for the variance of the observation noise. Both are taken to be 0.30.
seed: 1
model:
  kind: tobit
  params: {phi: 0.99, state_var: 0.05, obs_var: 0.3}
data:
  simulate:
    steps: 200
    series: 1
    pick: {value: se, near: 33.5, within_percent: 1}
runs: 100
particles: [100, 250, 500, 1000, 2500, 5000, 10000, 25000]
filters:
  standard: {kind: guided, resampling: stratified, ess_fraction: 1}
  rb: {kind: rao-blackwell, resampling: stratified, ess_fraction: 1}
  exact: {kind: exact}
metrics: [se_mean, se_sd, se_sd_slope]
tables:
  table-1: {title: "Table 1: mean of SE", metric: se_mean}
  table-2:
    title: "Table 2: ten times the standard deviation of SE"
    metric: se_sd
    scale: 10
    where: {filter: [standard, rb]}
figures:
  sd-against-n: {kind: metric, metric: se_sd, log_y: true, where: {filter: [standard, rb]}}
  table-2:
    kind: metric
    title: Table 2 beside our series, and 90% of the 100 series whose SE is nearest to the paper's
    metric: se_sd
    panels: filter
    log_y: true
    where: {filter: [standard, rb]}
  series:
    kind: path
    title: The series, its censoring, and one run of the Rao-Blackwellised filter
    with_observations: true
    censored_at: 0
    where: {filter: rb, particles: 2500}
spread: {series: 300, runs: 16, particles: 250}
published:
  - &table-1
    source: Table 1
    metric: se_mean
    of: {filter: standard}
    decimals: 2
    replicates: 100
    rate: 0
    values: {100: 33.70, 250: 33.64, 500: 33.90, 1000: 33.41, 2500: 33.45, 5000: 33.55, 10000: 33.54, 25000: 33.52}
  - <<: *table-1
    of: {filter: rb}
    values: {100: 33.52, 250: 33.49, 500: 33.51, 1000: 33.50, 2500: 33.50, 5000: 33.49, 10000: 33.51, 25000: 33.50}
  - &sd # The paper prints ten times these.
    source: Table 2
    metric: se_sd
    of: {filter: standard}
    decimals: 3
    replicates: 100
    rate: -0.5
    given: {metric: se_mean, value: 33.5}
    values: &standard {100: 0.376, 250: 0.219, 500: 0.161, 1000: 0.120, 2500: 0.083, 5000: 0.062, 10000: 0.037, 25000: 0.026}
  - <<: *sd
    of: {filter: rb}
    values: &rb {100: 0.250, 250: 0.130, 500: 0.121, 1000: 0.099, 2500: 0.051, 5000: 0.038, 10000: 0.029, 25000: 0.014}
  - &all-series
    {source: Table 2 among all series, alternative: true, metric: se_sd, decimals: 3, replicates: 100, rate: -0.5,
     of: {filter: standard}, values: *standard}
  - {<<: *all-series, of: {filter: rb}, values: *rb}
  - &unscaled
    <<: *sd
    source: Table 2 read as the sd itself
    alternative: true
    decimals: 2
    values: {100: 3.76, 250: 2.19, 500: 1.61, 1000: 1.20, 2500: 0.83, 5000: 0.62, 10000: 0.37, 25000: 0.26}
  - <<: *unscaled
    of: {filter: rb}
    values: {100: 2.50, 250: 1.30, 500: 1.21, 1000: 0.99, 2500: 0.51, 5000: 0.38, 10000: 0.29, 25000: 0.14}
claims:
  - says: The Rao-Blackwellised filter has the lower sd on average over N
    metric: se_sd
    of: {filter: rb}
    below: {filter: standard}
    on_average: true
  - says: It has the lower sd at every N, as in Table 2
    metric: se_sd
    of: {filter: rb}
    below: {filter: standard}
checks:
  - says: With 25000 particles, both filters have the exact filter's SE to within 1%
    metric: se_mean
    of: {filter: [standard, rb], particles: 25000}
    near: {filter: exact}
    within_percent: 1
  - says: The sd of SE falls as one over the root of N, with a slope within 0.1 of -0.5
    metric: se_sd_slope
    of: {filter: [standard, rb]}
    near: -0.5
    within: 0.1
