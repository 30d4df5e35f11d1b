# The San Francisco study, small and short enough to run in seconds.
extends: san_francisco
population.size: 800
scales: {default: {replicates: 4, burnins: 3}}
burnins:
  low_art-burnin: {duration: 3 years}
  empirical_art-burnin: {duration: 3 years}
  high_art-burnin: {duration: 3 years}
# Saving the paper's 14 figures would take longer than the run.
report.figures: {replace: {figure_01: {title: Incidence, kind: series, measure: incidence_per_100py}}}
