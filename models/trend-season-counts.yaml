# Monthly counts, whose log rate has a local linear trend and a 12-month season.
params: {level_sd: 0.03, slope_sd: 0.001, season_sd: 0.01}
initial: |
  level ~ normal(2.5, 0.5); slope ~ normal(0, 0.01)
  for (i in 1:11) season[i] ~ normal(0, 0.2)
transition: |
  level ~ normal(level[t-1] + slope[t-1], level_sd)
  slope ~ normal(slope[t-1], slope_sd)
  season[1] ~ normal(-sum(season[t-1]), season_sd)
  for (i in 2:11) season[i] = season[i - 1, t-1]
observation: y ~ poisson_log(level + season[1])
