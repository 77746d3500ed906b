# A local linear trend and a 12-month season, observed with normal noise.
params: {level_sd: 0.3, slope_sd: 0.02, season_sd: 0.1, noise: 1}
initial: |
  level ~ normal(0, 10); slope ~ normal(0, 0.5)
  for (i in 1:11) season[i] ~ normal(0, 3)
transition: |
  level ~ normal(level[t-1] + slope[t-1], level_sd)
  slope ~ normal(slope[t-1], slope_sd)
  season[1] ~ normal(-sum(season[t-1]), season_sd)   # twelve months add up to about 0
  for (i in 2:11) season[i] = season[i - 1, t-1]
observation: y ~ normal(level + season[1], noise)
