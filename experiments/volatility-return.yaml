version: 1
title: How much of the volatility filter's breakdown rests on one return
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
about: >
  The adapted filter of the study volatility, on the pound's returns as they are, and with that of day
  144 made a tenth smaller.
seed: 1
model: {kind: volatility}
data:
  file: ../data/gbp_usd_1997_returns.csv
sweep:
  data.derive.y: [y, &shrunk y - 0.1 * y * (t == 144)]
runs: 40
particles: 50000
filters:
  adapted: {kind: auxiliary, proposal: tangent-at-mean, ess_fraction: 1}
reference: exact
metrics: [breakdown_percent]
figures: {}
checks:
  - {says: With that return a tenth smaller the filter breaks down less often, metric: breakdown_percent, of: {y: *shrunk}, below: {y: y}}
