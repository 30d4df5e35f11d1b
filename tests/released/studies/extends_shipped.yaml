# Tables in files, a class in a file, and a solved burn-in, over a shipped study.
extends: new_city
network.estimation: published
population:
  size: 300
  races: {table: races.csv}
  mortality: {table: mortality.csv, unit: /year}
processes:
  vaccine: {class: "vaccine.py:Vaccine", parameters: {uptake: 0.01 /week, risk: 0.5}, after: testing, in_burnin: true}
burnins.burnin:
  duration: 2 years
  solve: {outcome: suppressed_of_infected_pct, target: 30, key: treatment.stop, factor: [0, 50]}
solved: {burnin: 4}
scenarios: {table: scenarios.csv}
scenarios.no_prep.duration: 2 years
