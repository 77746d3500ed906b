version: 1
title: Dynamic tobit model, over many series
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  The paper's tables rest on one unpublished series. This study repeats their first column on 1000
  series, to show how SE varies from one to the next and where the paper's 33.5 lies.
notes:
  - The sd of SE is taken among the runs on a series and pooled over the series, so the series that
    are hardest to filter weigh most in it.
seed: 1
model: {kind: tobit}
data:
  simulate: {steps: 200, series: 1000}
runs: 8
particles: 100
filters:
  standard: {kind: guided, resampling: stratified, ess_fraction: 1}
  rb: {kind: rao-blackwell, resampling: stratified, ess_fraction: 1}
  exact: {kind: exact}
metrics: [se_q05, se_median, se_q95, se_mean, se_sd]
tables:
  spread: {title: SE over the series, metric: [se_q05, se_median, se_q95, se_mean, se_sd]}
figures:
  spread:
    kind: histogram
    title: The exact filter's SE on 1000 series
    value: se
    where: {filter: exact}
    log_x: true
    marks: {"the paper's series": 33.5}
claims:
  - says: Over many series, the Rao-Blackwellised filter has the lower sd
    metric: se_sd
    of: {filter: rb}
    below: {filter: standard}
  - says: It has the lower mean SE
    metric: se_mean
    of: {filter: rb}
    below: {filter: standard}
checks:
  - says: The paper's SE of 33.5 is typical, within 10% of the median over series
    metric: se_median
    of: {filter: exact}
    near: 33.5
    within_percent: 10
