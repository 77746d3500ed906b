version: 1
title: Dynamic tobit model, with runs enough to judge each N
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
reproduces: Table 2, with more runs
about: >
  The series and filters of the study tobit, with twelve times the paper's 100 runs. An sd from 100 runs is
  good to 7%, and the two filters' sds differ by little more than that.
slow: true
seed: 1
model:
  kind: tobit
  params: {phi: 0.99, state_var: 0.05, obs_var: 0.3}
data:
  simulate:
    steps: 200
    series: 1
    pick: {value: se, near: 33.5, within_percent: 1}
runs: 1200
particles: [100, 250, 500, 1000, 2500, 5000, 10000, 25000]
filters:
  standard: {kind: guided, resampling: stratified, ess_fraction: 1}
  rb: {kind: rao-blackwell, resampling: stratified, ess_fraction: 1}
metrics: [se_sd]
tables:
  table-2: {title: Ten times the standard deviation of SE, metric: se_sd, scale: 10}
figures:
  sd-against-n: {kind: metric, metric: se_sd, log_y: true}
claims:
  - says: The Rao-Blackwellised filter has the lower sd at every N, as in Table 2
    metric: se_sd
    of: {filter: rb}
    below: {filter: standard}
