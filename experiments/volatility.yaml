version: 1
title: Stochastic volatility of the pound in 1997
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
reproduces: Section 4.2
about: >
  The adapted filter bounds the log-likelihood by its tangent at each particle's predicted mean, and
  the rejection filter samples exactly from that bound. On day 144 a return of size 2.17 makes the
  bound so loose for one particle in the low tail that it takes all the weight, and the more particles
  there are, the likelier is such a one. The forms marked mode take the tangent at the mode of the
  optimal proposal, which cures it. A run has broken down if it stalls, or if its log-likelihood is
  more than 10 from the exact one.
notes:
  - Our copy of the paper ends early in section 4.2, so no published value is judged, and the adapted
    form is derived anew. The parameters are those that the particles library attributes to the paper.
  - The breakdown is a finding about that derivation and one return, and none about the paper's own
    filter. The study volatility-return shows how much rests on that return.
  - The returns are computed from the rates of the PACIFIC Exchange Rate Service (W. Antweiler,
    University of British Columbia). The authors' own quotes may differ.
seed: 1
model: {kind: volatility}
data:
  file: ../data/gbp_usd_1997_returns.csv
runs: 40
particles: [500, 5000, 50000]
filters:
  bootstrap: {kind: bootstrap, ess_fraction: 1, runs: 400}
  auxiliary: {kind: auxiliary, ess_fraction: 1}
  adapted: {kind: auxiliary, proposal: tangent-at-mean, ess_fraction: 1}
  adapted-mode: {kind: auxiliary, proposal: tangent-at-mode, ess_fraction: 1, runs: 250}
  rejection: {kind: auxiliary, proposal: tangent-at-mean, sampler: rejection, tries: 100, may_fail: true, particles: [500, 5000]}
  rejection-mode: {kind: auxiliary, proposal: tangent-at-mode, sampler: rejection, tries: 100, particles: [500, 5000]}
  exact: {kind: exact}
reference: exact
states: [volatility]
metrics: [breakdown_percent, loglik_mean, loglik_rmse, rmse]
tables:
  breakdown: {metric: breakdown_percent, columns: particles, where: {filter: &filters [bootstrap, auxiliary, adapted, adapted-mode, rejection, rejection-mode]}}
  likelihood: {metric: loglik_mean, columns: particles}
  error: {title: Root mean squared error of the filtered volatility, metric: rmse, columns: particles, where: {filter: *filters}}
figures:
  volatility:
    kind: path
    title: The returns, and the filtered volatility
    show: [observations, mean]
    where: {filter: adapted-mode, particles: 5000}
  breakdown: {kind: metric, metric: breakdown_percent, where: {filter: [adapted, adapted-mode, rejection, rejection-mode]}}
  day-144:
    kind: path
    title: The effective sample size of the two adapted forms in one run, with the fall on day 144
    show: ess
    band: none
    log_y: true
    where: {filter: [adapted, adapted-mode]}
checks:
  - says: The adapted filter breaks down more often with 50000 particles than with 500
    metric: breakdown_percent
    of: {filter: adapted, particles: 50000}
    above: {particles: 500}
  - says: The tangent at the mode breaks down less often
    metric: breakdown_percent
    of: {filter: adapted-mode, particles: 50000}
    below: {filter: adapted}
  - says: With that tangent, adaption is more accurate than the bootstrap filter
    metric: rmse
    of: {filter: adapted-mode}
    below: {filter: bootstrap}
